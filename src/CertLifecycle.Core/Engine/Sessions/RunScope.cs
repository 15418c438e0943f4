using System.Diagnostics;
using CertLifecycle.Binding;

namespace CertLifecycle.Engine;

/// <summary>What surrounds the steps of one renewal's run: the time limit, the scripts, progress and telemetry.</summary>
internal sealed class RunScope(string id, RenewOptions options, RunScopes shared, CancellationToken callerToken)
    : IDisposable
{
    // A step that was told to stop gets this long to clean up. Then the run goes on without it.
    private static readonly TimeSpan CleanUpTime = TimeSpan.FromSeconds(20);

    private readonly Deadline _deadline = new(shared.TimeLimit, shared.Time, callerToken);
    private readonly Activity? _activity = shared.Telemetry.StartRun(id, options.DryRun);
    private readonly long _started = shared.Time.GetTimestamp();
    private string? _lineage;

    public RenewOptions Options => options;

    public RunScripts Scripts => field ??= shared.CreateScripts(this);

    /// <summary>The time limit is used up. What is left waits for the next run.</summary>
    public bool IsOver => _deadline.Expired;

    public void Report(RenewalStage stage) => Report(stage, step: null);

    public void ReportScript(RenewalStage stage, string label)
    {
        _lineage = null;
        Report(stage, label);
    }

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
        using var measure = shared.Telemetry.StartStep(stage, step.Step.Type, lineage);
        measure.Failed = true;

        var result = await WithinLimitAsync(step.Label, work);
        measure.Failed = failureOf?.Invoke(result) is not null;
        return result;
    }

    /// <summary>Throws at the time limit, even if the work blocks or ignores its token.</summary>
    public async Task<T> WithinLimitAsync<T>(string subject, Func<CancellationToken, Task<T>> work)
    {
        if (!options.Force)
            shared.HangingCalls.ThrowIfTooMany(id, subject);

        var token = _deadline.Token;
        var task = shared.Watchdog.Start(() => work(token), token);
        await ((Task)task).WaitAsync(token).IgnoreOutcome();
        await ((Task)task).WaitAsync(CleanUpTime, shared.Time, CancellationToken.None).IgnoreOutcome();
        if (task.IsCompletedSuccessfully)
            return await task;

        if (!task.IsCompleted)
            shared.HangingCalls.Add(id, subject, task);

        callerToken.ThrowIfCancellationRequested();
        if (IsOver)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"{subject} was ended: the run had reached its ExecutionTimeLimit of {shared.TimeLimit}."
            );
        }

        // This throws the work's own exception.
        return await task;
    }

    public RenewalResult Finish(RenewalResult result)
    {
        _lineage = null;
        shared.Telemetry.EndRun(_activity, result, options.DryRun, shared.Time.GetElapsedTime(_started));
        Report(RenewalStage.Finished);
        return result;
    }

    public void Dispose()
    {
        _activity?.Dispose();
        _deadline.Dispose();
    }

    private void Report(RenewalStage stage, string? step)
    {
        try
        {
            options.Progress?.Report(new RenewalProgress(id, stage) { OrderName = _lineage, Step = step });
        }
        catch (Exception exception)
        {
            shared.Logger.ChoreFailed("Reporting progress", exception.Describe());
        }
    }
}
