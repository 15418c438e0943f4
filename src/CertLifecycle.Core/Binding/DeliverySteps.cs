namespace CertLifecycle.Binding;

/// <summary>A sink or hook with the name under which its runs are recorded.</summary>
internal sealed record DeliveryStep(BoundStep Bound, string Key, string? Node)
{
    /// <summary>It waits until all the others are done.</summary>
    public bool IsLast { get; init; }

    /// <summary>Set for a hook of a source: when it came into force.</summary>
    public IReadOnlyDictionary<DeployEvent, DateTimeOffset>? Since { get; init; }

    /// <summary>For a hook of a source, whose key does not change with its settings: their fingerprint.</summary>
    public string? Stamp { get; init; }

    public bool IsSwitchedOff { get; init; }

    public bool RunsOn(DeployEvent deployEvent) =>
        Bound is BoundStep<IDeployHook> hook
            ? !IsSwitchedOff
                && hook.IsEnabled
                && (deployEvent == DeployEvent.Manual || hook.Events?.Contains(deployEvent) != false)
                && hook.Instance.RunsOn(deployEvent)
            : deployEvent is DeployEvent.Created or DeployEvent.Renewed;
}

/// <summary>
/// Lines up a certificate's steps: sinks, its own hooks, those of the sources, the checks that end its own list, and
/// the sinks' clean-up.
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
        List<DeliveryStep> steps = [];
        foreach (var step in renewal.Sinks.Concat<BoundStep>(renewal.Hooks))
        {
            // The same command may stand twice in a list, and then runs twice.
            var key = await step.GetFingerprintAsync(cancellationToken);
            while (steps.Exists(earlier => earlier.Key == key))
                key += "+";
            steps.Add(ToStep(step, key));
        }

        var at =
            steps.FindLastIndex(step => step.Bound is not BoundStep<IDeployHook> { Instance.OnlyChecks: true }) + 1;
        var isSwitchedOff = false;
        foreach (var source in _sources)
        {
            var name = source.GetType().Name;
            List<DeliveryStep> shared = [];
            try
            {
                var answer = await source.GetHooksAsync(domain, isDryRun, cancellationToken);
                isSwitchedOff |= answer.IsSwitchedOff;
                foreach (var (key, step, since) in answer.Hooks)
                {
                    var bound = Bind(step, key);
                    shared.Add(
                        ToStep(bound, Hashes.Short($"{name} {key}")) with
                        {
                            Since = since,
                            Stamp = await bound.GetFingerprintAsync(cancellationToken),
                            IsSwitchedOff = answer.IsSwitchedOff,
                        }
                    );
                }
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                // In their place stands a hook that fails: the renewal goes on, and nothing takes the certificate for
                // installed.
                shared = [ToStep(Failing(new Step("shared"), "hooks", exception), Hashes.Short(name))];
            }

            steps.InsertRange(at, shared);
            at += shared.Count;
        }

        foreach (var sink in steps.ToList())
        {
            if (sink.Bound is BoundStep<ICertificateSink> { Instance.AfterHooks: { } last })
            {
                steps.Add(
                    new DeliveryStep(sink.Bound.Derive(last, "the clean-up of"), $"{sink.Key}.", sink.Node)
                    {
                        IsLast = true,
                    }
                );
            }
        }

        return (steps, isSwitchedOff);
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
            return Failing(step, key, exception);
        }
    }

    private BoundStep<IDeployHook> Failing(Step step, string path, Exception cause) =>
        new(new Failure(cause), step, path, new StepSettings(step.Json, path, _binder.NewScope()), DeliveryScope.Node)
        {
            RunsInDryRun = true,
        };

    private sealed class Failure(Exception cause) : IDeployHook
    {
        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) => Task.FromException(cause);
    }
}
