namespace CertLifecycle.Binding;

/// <summary>
/// Lists a certificate's steps in the order in which they run: its sinks, its own hooks, the shared hooks, the checks
/// that end its own list of hooks, and the sinks' clean-up.
/// </summary>
internal sealed class DeliverySteps
{
    private readonly List<IHookSource> _sources;
    private readonly DefinitionBinder _binder;
    private readonly EngineEnvironment _environment;

    public DeliverySteps(
        IEnumerable<IHookSource> sources,
        DefinitionBinder binder,
        EngineEnvironment environment,
        RenewalChanges changes
    )
    {
        _sources = [.. sources];
        _binder = binder;
        _environment = environment;
        _sources.ForEach(source => source.Changed += (_, _) => changes.Notify(null));
    }

    public async ValueTask<(List<DeliveryStep> Steps, bool IsSwitchedOff)> ListAsync(
        BoundRenewal renewal,
        string domain,
        bool isDryRun,
        CancellationToken cancellationToken
    )
    {
        var steps = await ListOwnAsync(renewal, cancellationToken);

        var insertAt = steps.FindLastIndex(step => !IsCheck(step)) + 1;
        var isSwitchedOff = false;
        foreach (var source in _sources)
        {
            var shared = await ListSharedAsync(source, domain, isDryRun, cancellationToken);
            steps.InsertRange(insertAt, shared.Steps);
            insertAt += shared.Steps.Count;
            isSwitchedOff |= shared.IsSwitchedOff;
        }

        AppendCleanUps(steps);
        return (steps, isSwitchedOff);
    }

    private async ValueTask<List<DeliveryStep>> ListOwnAsync(BoundRenewal renewal, CancellationToken cancellationToken)
    {
        List<DeliveryStep> steps = [];
        foreach (var step in renewal.Sinks.Concat<BoundStep>(renewal.Hooks))
        {
            // The same command may be listed twice. It then runs twice, so it needs two keys.
            var key = await step.GetFingerprintAsync(cancellationToken);
            while (steps.Exists(earlier => earlier.Key == key))
                key += "+";
            steps.Add(ToStep(step, key));
        }

        return steps;
    }

    private async ValueTask<(List<DeliveryStep> Steps, bool IsSwitchedOff)> ListSharedAsync(
        IHookSource source,
        string domain,
        bool isDryRun,
        CancellationToken cancellationToken
    )
    {
        var sourceName = source.GetType().Name;
        var isSwitchedOff = false;
        try
        {
            var shared = await source.GetHooksAsync(domain, isDryRun, cancellationToken);
            isSwitchedOff = shared.IsSwitchedOff;

            List<DeliveryStep> steps = [];
            foreach (var (key, step, since) in shared.Hooks)
            {
                var bound = Bind(step, key);
                var stamp = await bound.GetFingerprintAsync(cancellationToken);
                var hook = ToStep(bound, Hashes.Short($"{sourceName} {key}"));
                steps.Add(hook with { Since = since, Stamp = stamp, IsSwitchedOff = isSwitchedOff });
            }

            return (steps, isSwitchedOff);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            // One failing hook replaces the source's hooks. The renewal goes on, but the certificate does not count as
            // installed.
            var failing = CreateFailingHook(new Step("shared"), "hooks", exception);
            return ([ToStep(failing, Hashes.Short(sourceName))], isSwitchedOff);
        }
    }

    private static bool IsCheck(DeliveryStep step) =>
        step.Bound is BoundStep<IDeployHook> { Instance.OnlyChecks: true };

    private static void AppendCleanUps(List<DeliveryStep> steps)
    {
        foreach (var step in steps.ToList())
        {
            if (step.Bound is not BoundStep<ICertificateSink> { Instance.AfterHooks: { } cleanUp })
                continue;

            var bound = step.Bound.Derive(cleanUp, "the clean-up of");
            steps.Add(new DeliveryStep(bound, $"{step.Key}.", step.Node) { IsLast = true });
        }
    }

    private DeliveryStep ToStep(BoundStep step, string key) =>
        new(step, key, step.Scope == DeliveryScope.Node ? _environment.NodeName : null);

    private BoundStep<IDeployHook> Bind(Step step, string key)
    {
        try
        {
            return _binder.BindStep<IDeployHook>(step, key);
        }
        catch (CertLifecycleException exception)
        {
            return CreateFailingHook(step, key, exception);
        }
    }

    private BoundStep<IDeployHook> CreateFailingHook(Step step, string path, Exception cause)
    {
        var settings = new StepSettings(step.Json, path, _binder.NewScope());
        return new BoundStep<IDeployHook>(new FailingHook(cause), step, path, settings, DeliveryScope.Node)
        {
            RunsInDryRun = true,
        };
    }

    private sealed class FailingHook(Exception cause) : IDeployHook
    {
        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) => Task.FromException(cause);
    }
}
