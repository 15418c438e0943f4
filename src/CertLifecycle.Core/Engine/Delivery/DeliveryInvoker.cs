using CertLifecycle.Binding;

namespace CertLifecycle.Engine;

/// <summary>Calls sinks and hooks. No hook is called in any other way, so each firing reaches the audit.</summary>
internal sealed class DeliveryInvoker(HookAudit audit, TimeProvider time, ILoggerFactory loggers)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.HookOutput);

    public static RenewalError DescribeFailure(BoundStep step, Exception exception) =>
        new(ErrorKind.Delivery, $"{step.Label} failed: {step.Describe(exception)}");

    /// <summary>
    /// Returns what a sink wrote. A hook that is tried again gets the firing that knows its finished parts.
    /// </summary>
    public async Task<IReadOnlyList<SinkOutput>> InvokeAsync(
        RunScope scope,
        BoundStep step,
        DeliveryContext context,
        HookFiring? firing = null
    )
    {
        if (step is BoundStep<ICertificateSink> sink)
        {
            return await scope.RunStepAsync(RenewalStage.Delivering, sink, context.OrderName, token =>
                WriteAsync(sink, context, token)
            );
        }

        await FireAsync(
            scope,
            (BoundStep<IDeployHook>)step,
            context,
            firing ?? new HookFiring(time, partsDone: []),
            rows: []
        );
        return [];
    }

    /// <summary>
    /// Runs a hook whole, and returns its rows of the audit. Its failure is in those rows, and is not thrown.
    /// </summary>
    public async Task<IReadOnlyList<HookRun>> RunByHandAsync(
        RunScope scope,
        BoundStep<IDeployHook> hook,
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        List<HookRun> rows = [];
        try
        {
            await FireAsync(scope, hook, context, new HookFiring(time, partsDone: []), rows);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            // The rows say why.
        }

        return rows;
    }

    private static async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        BoundStep<ICertificateSink> sink,
        DeliveryContext context,
        CancellationToken cancellationToken
    ) => [.. await sink.Instance.WriteAsync(context, cancellationToken)];

    private async Task FireAsync(
        RunScope scope,
        BoundStep<IDeployHook> hook,
        DeliveryContext context,
        HookFiring firing,
        List<HookRun> rows
    )
    {
        context.Observer = firing;
        try
        {
            await firing.RunWholeAsync(() =>
                scope.RunStepAsync(RenewalStage.Delivering, hook, context.OrderName, RunAsync)
            );
        }
        finally
        {
            foreach (var result in firing.Results)
            {
                var row = await audit.WriteAsync(context, scope.Options.TriggeredBy, hook, result);
                rows.Add(row);
                LogOutput(hook, row);
            }
        }

        async Task<bool> RunAsync(CancellationToken token)
        {
            await hook.Instance.RunAsync(context, token);
            return true;
        }
    }

    private void LogOutput(BoundStep hook, HookRun row)
    {
        var level = row.Succeeded ? LogLevel.Debug : LogLevel.Warning;
        if (row.Output?.Length + row.ErrorOutput?.Length > 0)
            _logger.HookOutput(level, row.RenewalId, hook.Label, row.Output, row.ErrorOutput);
    }
}
