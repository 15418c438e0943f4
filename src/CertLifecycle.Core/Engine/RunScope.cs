using System.Diagnostics;
using CertLifecycle.Binding;

namespace CertLifecycle.Engine;

/// <summary>Makes the scope of each run.</summary>
internal sealed class RunScopes(
    EngineEnvironment environment,
    Telemetry telemetry,
    TimeProvider time,
    ILogger<RunScopes> logger
)
{
    public RunScope Open(string id, RenewOptions options, CancellationToken cancellationToken) =>
        new(id, options, environment.Options.ExecutionTimeLimit, telemetry, time, logger, cancellationToken);
}

/// <summary>
/// What surrounds the steps of one renewal's run: the time limit, the scripts, progress and telemetry.
/// </summary>
internal sealed class RunScope : IDisposable
{
    // A step that was told to stop gets this long to clean up. Then the run goes on without it.
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(20);

    private readonly string _id;
    private readonly TimeSpan _limit;
    private readonly Telemetry _telemetry;
    private readonly TimeProvider _time;
    private readonly ILogger _logger;
    private readonly CancellationToken _caller;
    private readonly Deadline _deadline;
    private readonly Activity? _activity;
    private readonly long _started;
    private BoundRenewal? _scripted;
    private string? _orderName;

    public RunScope(
        string id,
        RenewOptions options,
        TimeSpan limit,
        Telemetry telemetry,
        TimeProvider time,
        ILogger logger,
        CancellationToken cancellationToken
    )
    {
        _id = id;
        Options = options;
        _limit = limit;
        _telemetry = telemetry;
        _time = time;
        _logger = logger;
        _caller = cancellationToken;
        _deadline = new Deadline(limit, time, cancellationToken);
        _activity = telemetry.StartRun(id, options.DryRun);
        _started = time.GetTimestamp();
    }

    public RenewOptions Options { get; }

    /// <summary>The time limit is used up. What is left waits for the next run.</summary>
    public bool IsOver => _deadline.Expired;

    public void Report(RenewalStage stage, string? step = null)
    {
        try
        {
            Options.Progress?.Report(new RenewalProgress(_id, stage) { OrderName = _orderName, Step = step });
        }
        catch (Exception exception)
        {
            _logger.ChoreFailed("Reporting progress", exception.Describe());
        }
    }

    /// <summary>
    /// Runs a step within the time limit. <paramref name="failureOf"/> finds the failure in a result that is not
    /// thrown.
    /// </summary>
    public async Task<T> RunStepAsync<T>(
        RenewalStage stage,
        BoundStep step,
        string? orderName,
        Func<CancellationToken, Task<T>> work,
        Func<T, RenewalError?>? failureOf = null
    )
    {
        _orderName = orderName;
        Report(stage, step.Label);
        using var measure = _telemetry.StartStep(stage, step.Step.Type, orderName);
        var token = _deadline.Token;
        var task = Task.Run(() => work(token), token);
        await ((Task)task.WaitAsync(token)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await ((Task)task.WaitAsync(Grace, _time, CancellationToken.None)).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing
        );
        if (task.IsCompletedSuccessfully)
            return Measured(await task);

        measure.Failed = true;
        _caller.ThrowIfCancellationRequested();
        return IsOver
            ? throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"{step.Label} was ended: the run had reached its ExecutionTimeLimit of {_limit}."
            )
            : await task;

        T Measured(T result)
        {
            measure.Failed = failureOf?.Invoke(result) is not null;
            return result;
        }
    }

    /// <summary>Runs the pre-execution scripts, the first time that it is called.</summary>
    public async Task BeginScriptsAsync(BoundRenewal renewal)
    {
        if (_scripted is null)
            await RunScriptsAsync(_scripted = renewal, succeeded: null, _deadline.Token);
    }

    /// <summary>
    /// Runs the post-execution scripts if the others have run. They undo what those did, so cancellation does not stop
    /// them.
    /// </summary>
    public async Task EndScriptsAsync(bool succeeded)
    {
        if (_scripted is not { PostExecution.Count: > 0 } renewal)
            return;
        using var deadline = new Deadline(_limit, _time, CancellationToken.None);
        await RunScriptsAsync(renewal, succeeded, deadline.Token);
    }

    public RenewalResult Finish(RenewalResult result)
    {
        _orderName = null;
        _telemetry.EndRun(_activity, result, Options.DryRun, _time.GetElapsedTime(_started));
        Report(RenewalStage.Finished);
        return result;
    }

    public void Dispose()
    {
        _activity?.Dispose();
        _deadline.Dispose();
    }

    private async Task RunScriptsAsync(BoundRenewal renewal, bool? succeeded, CancellationToken token)
    {
        var (stage, scripts) = succeeded is null
            ? (RenewalStage.PreExecution, renewal.PreExecution)
            : (RenewalStage.PostExecution, renewal.PostExecution);
        var context = new ExecutionScriptContext
        {
            RenewalId = _id,
            FriendlyName = renewal.FriendlyName,
            IsDryRun = Options.DryRun,
            Succeeded = succeeded,
        };
        foreach (var script in scripts.Where(script => script.RunsInDryRun || !Options.DryRun))
        {
            _orderName = null;
            Report(stage, script.Label);
            using var measure = _telemetry.StartStep(stage, script.Step.Type, null);
            try
            {
                await Task.Run(() => script.Instance.RunAsync(context, token), token).WaitAsync(token);
            }
            catch (Exception exception) when (succeeded is not null || exception.IsFailure(_caller))
            {
                measure.Failed = true;
                _logger.ScriptFailed(_id, script.Label, Redaction.Redact(exception.Describe()));
            }
        }
    }
}
