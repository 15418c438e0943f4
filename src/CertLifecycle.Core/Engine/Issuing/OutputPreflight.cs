using CertLifecycle.Binding;
using CertLifecycle.Planning;

namespace CertLifecycle.Engine;

/// <summary>Looks at the outputs before a certificate is ordered for them.</summary>
internal sealed class OutputPreflight(
    OutputObserver outputs,
    OutputClaims claims,
    OutputTakeover takeover,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Issuing);

    /// <summary>
    /// Returns false if nothing is to be ordered now: the outputs have given the lineage its certificate, or they could
    /// not take one.
    /// </summary>
    public async Task<bool> MayOrderAsync(LineageRun run, StagedChange change, CancellationToken cancellationToken)
    {
        var sinks = run.Snapshot.Steps.Where(step => step.Sink is not null).ToList();
        if (await TryTakeOverAsync(run, sinks, cancellationToken) && !IssueRule.IsDue(run.Snapshot, time.GetUtcNow()))
            return false;

        List<RenewalError> obstacles = [];
        foreach (var sink in sinks)
        {
            if (await FindObstacleAsync(run, sinks, sink, cancellationToken) is { } obstacle)
                obstacles.Add(obstacle);
        }

        var now = time.GetUtcNow();
        if (!OutputRule.HoldsOrder(run.Snapshot, obstacles.Count, now))
            return true;

        var errors = obstacles.ConvertAll(obstacle =>
            obstacle with
            {
                Message = $"{obstacle} No certificate is ordered until that is mended.",
            }
        );
        var earlier = run.State.Failure?.Error.Kind == ErrorKind.Delivery ? run.State.Failure : null;
        var failure = Backoff.After(
            earlier,
            errors[0],
            run.State.Certificate?.ValidUntil,
            now,
            environment.NextJitter()
        );
        var settings = run.Snapshot.OutputSettings;
        change.Add(state => state.Fail(failure, settings));
        run.Report.Errors.AddRange(errors);
        foreach (var error in errors)
            _logger.IssueFailed(run.Id, error.Message, failure.RetryAt, exception: null);

        return false;
    }

    /// <summary>Throws if it is known that one of a lineage's sinks could not write. Otherwise it returns true.</summary>
    public static async Task<bool> CheckAsync(
        List<DeliveryStep> sinks,
        DeliveryStep sink,
        OutputContext context,
        CancellationToken cancellationToken
    )
    {
        var earlier = sinks.TakeWhile(other => other != sink).ToList();
        foreach (var declared in sink.Sink!.DeclareOutputs(context))
        {
            var rival = earlier.Find(other =>
                other.Sink!.DeclareOutputs(context).Any(output => OutputClaims.Clash(declared, output))
            );
            if (rival is not null)
                throw OutputClaims.WrittenBySink(declared, rival.Bound.Label);

            await context.ClaimAsync(declared, cancellationToken);
        }

        await sink.Sink.CheckAsync(context, cancellationToken);
        return true;
    }

    // A script may make the outputs writable, for example by mounting their file system anew.
    public static bool ScriptMayMend(BoundRenewal renewal, Exception exception) =>
        renewal.PreExecution.Count > 0
        && (exception.InnerException ?? exception) is IOException or UnauthorizedAccessException;

    private OutputContext CreateContext(LineageRun run)
    {
        var context = OutputObserver.CreateContext(
            run.Snapshot,
            run.Snapshot.Request,
            run.Stored?.Certificate,
            run.Stored?.OpenPrevious(run.State.Previous)
        );
        context.Claim = (found, token) => claims.ClaimAsync(run, found, token);
        return context;
    }

    // A container that keeps its files and loses its store must not get a new certificate at every start.
    private async Task<bool> TryTakeOverAsync(
        LineageRun run,
        List<DeliveryStep> sinks,
        CancellationToken cancellationToken
    )
    {
        if (run.State is not { Certificate: null, Inherited: null } || run.Scope.Options.NoCache)
            return false;

        var context = CreateContext(run);
        foreach (var sink in sinks)
        {
            try
            {
                if (
                    await outputs.ReadAsync(sink, context, cancellationToken) is not { Certificate: { } found } contents
                )
                {
                    continue;
                }

                foreach (var output in contents.Outputs)
                    await context.ClaimAsync(output, cancellationToken);

                if (await takeover.TryTakeAsFirstAsync(run, found, cancellationToken))
                    return true;
            }
            catch (Exception exception)
                when (exception is TimeoutException or CertLifecycleException { Error.Kind: ErrorKind.Configuration })
            {
                // The check that follows reports it.
            }
        }

        return false;
    }

    private async Task<RenewalError?> FindObstacleAsync(
        LineageRun run,
        List<DeliveryStep> sinks,
        DeliveryStep sink,
        CancellationToken cancellationToken
    )
    {
        var context = CreateContext(run);
        try
        {
            await outputs.AskAsync(run.Id, sink, token => CheckAsync(sinks, sink, context, token), cancellationToken);
            return null;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return ScriptMayMend(run.Renewal, exception)
                ? null
                : DeliveryInvoker.DescribeFailure(sink.Bound, exception);
        }
    }
}
