using System.Diagnostics;
using CertLifecycle.Binding;

namespace CertLifecycle.Engine;

/// <summary>
/// What surrounds the steps of one renewal's run: the time limit, the scripts, progress and telemetry.
/// </summary>
internal sealed class RunScope(
    string id,
    RenewOptions options,
    TimeSpan limit,
    Telemetry telemetry,
    TimeProvider time,
    ILogger logger,
    CancellationToken callerToken
) : IDisposable
{
    // A step that was told to stop gets this long to clean up. Then the run goes on without it.
    private static readonly TimeSpan CleanUpTime = TimeSpan.FromSeconds(20);

    private readonly Deadline _deadline = new(limit, time, callerToken);
    private readonly Activity? _activity = telemetry.StartRun(id, options.DryRun);
    private readonly long _started = time.GetTimestamp();
    private BoundRenewal? _renewalOfScripts;
    private string? _lineage;

    public RenewOptions Options => options;

    /// <summary>The time limit is used up. What is left waits for the next run.</summary>
    public bool IsOver => _deadline.Expired;

    public void Report(RenewalStage stage) => Report(stage, step: null);

    /// <summary>
    /// Runs a step within the time limit. <paramref name="failureOf"/> finds the failure in a result that is not
    /// thrown.
    /// </summary>
    public async Task<T> RunStepAsync<T>(
        RenewalStage stage,
        BoundStep step,
        string? lineage,
        Func<CancellationToken, Task<T>> work,
        Func<T, RenewalError?>? failureOf = null
    )
    {
        _lineage = lineage;
        Report(stage, step.Label);
        using var measure = telemetry.StartStep(stage, step.Step.Type, lineage);

        var token = _deadline.Token;
        var task = Task.Run(() => work(token), token);
        await IgnoreOutcomeAsync(task.WaitAsync(token));
        await IgnoreOutcomeAsync(task.WaitAsync(CleanUpTime, time, CancellationToken.None));
        if (task.IsCompletedSuccessfully)
        {
            var result = await task;
            measure.Failed = failureOf?.Invoke(result) is not null;
            return result;
        }

        measure.Failed = true;
        callerToken.ThrowIfCancellationRequested();
        if (IsOver)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"{step.Label} was ended: the run had reached its ExecutionTimeLimit of {limit}."
            );
        }

        // This throws the step's own exception.
        return await task;
    }

    /// <summary>Runs the pre-execution scripts, the first time that it is called.</summary>
    public async Task BeginScriptsAsync(BoundRenewal renewal)
    {
        if (_renewalOfScripts is not null)
            return;

        _renewalOfScripts = renewal;
        await RunScriptsAsync(RenewalStage.PreExecution, renewal.PreExecution, succeeded: null, _deadline.Token);
    }

    /// <summary>
    /// Runs the post-execution scripts if the others have run. They undo what those did, so cancellation does not stop
    /// them.
    /// </summary>
    public async Task EndScriptsAsync(bool succeeded)
    {
        if (_renewalOfScripts is not { PostExecution: [_, ..] scripts })
            return;

        using var deadline = new Deadline(limit, time, CancellationToken.None);
        await RunScriptsAsync(RenewalStage.PostExecution, scripts, succeeded, deadline.Token);
    }

    public RenewalResult Finish(RenewalResult result)
    {
        _lineage = null;
        telemetry.EndRun(_activity, result, options.DryRun, time.GetElapsedTime(_started));
        Report(RenewalStage.Finished);
        return result;
    }

    public void Dispose()
    {
        _activity?.Dispose();
        _deadline.Dispose();
    }

    private static async Task IgnoreOutcomeAsync(Task task) =>
        await task.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

    private void Report(RenewalStage stage, string? step)
    {
        try
        {
            options.Progress?.Report(new RenewalProgress(id, stage) { OrderName = _lineage, Step = step });
        }
        catch (Exception exception)
        {
            logger.ChoreFailed("Reporting progress", exception.Describe());
        }
    }

    private async Task RunScriptsAsync(
        RenewalStage stage,
        IReadOnlyList<BoundStep<IExecutionScript>> scripts,
        bool? succeeded,
        CancellationToken token
    )
    {
        var context = new ExecutionScriptContext
        {
            RenewalId = id,
            FriendlyName = _renewalOfScripts!.FriendlyName,
            IsDryRun = options.DryRun,
            Succeeded = succeeded,
        };
        foreach (var script in scripts.Where(script => script.RunsInDryRun || !options.DryRun))
        {
            _lineage = null;
            Report(stage, script.Label);
            using var measure = telemetry.StartStep(stage, script.Step.Type, lineage: null);
            try
            {
                await Task.Run(() => script.Instance.RunAsync(context, token), token).WaitAsync(token);
            }
            catch (Exception exception) when (stage == RenewalStage.PostExecution || exception.IsFailure(callerToken))
            {
                measure.Failed = true;
                logger.ScriptFailed(id, script.Label, Redaction.Redact(exception.Describe()));
            }
        }
    }
}
