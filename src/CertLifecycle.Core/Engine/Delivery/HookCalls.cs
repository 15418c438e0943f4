using CertLifecycle.Binding;

namespace CertLifecycle.Engine;

/// <summary>Calls sinks and hooks. No hook is called in any other way, so each firing reaches the audit.</summary>
internal sealed class HookCalls(HookAudit audit, TimeProvider time, ILogger<HookCalls> logger)
{
    /// <summary>
    /// Returns what a sink wrote. A hook's rows are added to <paramref name="rows"/>, also when it fails.
    /// </summary>
    public async Task<IReadOnlyList<SinkOutput>> CallAsync(
        RunScope scope,
        BoundStep step,
        DeliveryContext context,
        List<HookRun>? rows = null
    )
    {
        if (step is BoundStep<ICertificateSink> sink)
        {
            return await scope.RunStepAsync<IReadOnlyList<SinkOutput>>(
                RenewalStage.Delivering,
                step,
                context.OrderName,
                async token => [.. await sink.Instance.WriteAsync(context, token)]
            );
        }
        var firing = context.Observer as HookFiring ?? new HookFiring(time, []);
        context.Observer = firing;
        try
        {
            await firing.RunWholeAsync(() =>
                scope.RunStepAsync(RenewalStage.Delivering, step, context.OrderName, async token =>
                {
                    await ((BoundStep<IDeployHook>)step).Instance.RunAsync(context, token);
                    return true;
                })
            );
            return [];
        }
        finally
        {
            foreach (var result in firing.Results)
            {
                var row = await audit.WriteAsync(context, scope.Options.TriggeredBy, step, result);
                rows?.Add(row);
                if (row.Output?.Length + row.ErrorOutput?.Length > 0)
                {
                    logger.HookOutput(
                        row.Succeeded ? LogLevel.Debug : LogLevel.Warning,
                        row.RenewalId,
                        step.Label,
                        row.Output,
                        row.ErrorOutput
                    );
                }
            }
        }
    }
}
