using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>A snapshot with the file that its definition was read from.</summary>
internal sealed record Observation(RenewalFile File, RenewalSnapshot Snapshot);

/// <summary>How to observe a renewal.</summary>
/// <param name="Cadence">When the caller does routine renewals, if not just as they fall due.</param>
/// <param name="IncludesDropped">
/// Lineages that are no longer wanted are included while their certificate is valid.
/// </param>
internal readonly record struct ObserveOptions(Cadence? Cadence = null, bool IncludesDropped = false)
{
    public static ObserveOptions WithDropped => new(IncludesDropped: true);
}

/// <summary>
/// Makes a renewal's snapshot from its definition, its state and the world outside. It changes none of the state.
/// Each method returns null if there is no such renewal, and throws if it cannot be read or run.
/// </summary>
internal sealed class RenewalObserver(
    DefinitionLoader definitions,
    RenewalStates states,
    NameSplitter splitter,
    LineageObserver lineages,
    NodeRegistry nodes,
    Watchdog watchdog,
    EngineEnvironment environment,
    TimeProvider time
)
{
    /// <summary>Observes without the lease. No issuer may be called with the result.</summary>
    public Task<Observation?> CheckAsync(string id, Cadence? cadence, CancellationToken cancellationToken) =>
        WithinLimitAsync(id, token => CheckUnlimitedAsync(id, cadence, token), cancellationToken);

    public Task<Observation?> ObserveAsync(
        RenewalSession session,
        ObserveOptions options,
        CancellationToken cancellationToken
    ) => WithinLimitAsync(session.Id, token => ObserveUnlimitedAsync(session, options, token), cancellationToken);

    private async Task<Observation?> WithinLimitAsync(
        string id,
        Func<CancellationToken, Task<Observation?>> observe,
        CancellationToken cancellationToken
    )
    {
        try
        {
            return await watchdog.RunAsync($"observe {id}", environment.CheckTimeLimit, observe, cancellationToken);
        }
        catch (TimeoutException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"Reading the renewal hangs. {exception.Message} Check the store, and the mounts of the files that it names."
            );
        }
    }

    private async Task<Observation?> CheckUnlimitedAsync(
        string id,
        Cadence? cadence,
        CancellationToken cancellationToken
    )
    {
        if (await definitions.LoadAsync(id, holdsLease: false, cancellationToken) is not { } definition)
            return null;

        // The hash of the settings is costly, and without an issuance it only tells whether an earlier failure still
        // holds.
        var stored = await states.ReadAsync(id, cancellationToken);
        var hashesSettings = stored.Value?.Lineages.Any(lineage => lineage.Failure is not null) == true;
        return await ObserveAsync(definition, stored, new ObserveOptions(cadence), hashesSettings, cancellationToken);
    }

    private async Task<Observation?> ObserveUnlimitedAsync(
        RenewalSession session,
        ObserveOptions options,
        CancellationToken cancellationToken
    )
    {
        if (await definitions.LoadAsync(session.Id, holdsLease: true, cancellationToken) is not { } definition)
            return null;

        return await ObserveAsync(definition, session.Stored, options, hashesSettings: true, cancellationToken);
    }

    private static async ValueTask<string> GetIssueSettingsAsync(
        BoundRenewal renewal,
        CancellationToken cancellationToken
    )
    {
        var fingerprints = "";
        foreach (var step in renewal.Issuers.Concat<BoundStep>(renewal.Validators))
            fingerprints += await step.GetFingerprintAsync(cancellationToken);
        return fingerprints;
    }

    private async Task<Observation> ObserveAsync(
        LoadedDefinition definition,
        Read<RenewalState> stored,
        ObserveOptions options,
        bool hashesSettings,
        CancellationToken cancellationToken
    )
    {
        var renewal = definition.Renewal;
        var state = stored.Value ?? RenewalState.Empty;
        await definitions.RefuseNamesakeAsync(definition.File, state, cancellationToken);

        var peers = nodes.Peers;
        var disagreeing = environment.Tuning.Safeguards.HasFlag(Safeguards.RunningDefinitionsWin)
            ? peers.ListDisagreeing(definition.File.Owner, renewal.Id)
            : [];
        var names = await splitter.GetWantedAsync(
            renewal,
            state,
            disagreeing.SelectMany(version => version.Find(renewal.Id)!.Names),
            cancellationToken
        );
        var wanted = names.Lineages;
        if (options.IncludesDropped)
            wanted = [.. wanted, .. ListDropped(state, wanted)];
        state = state.Track(renewal.Id, wanted.Select(lineage => lineage.Name));

        var isActive = definition.Inactive is null;
        var settings = hashesSettings ? await GetIssueSettingsAsync(renewal, cancellationToken) : null;
        var shared = new LineageContext(renewal, settings, definition.Inactive, options.Cadence, peers.Nodes);
        List<LineageSnapshot> observed = [];
        foreach (var lineage in wanted)
            observed.Add(await lineages.ObserveAsync(shared, lineage, state.Find(lineage.Name)!, cancellationToken));

        RenewalError?[] inputErrors = [definition.Error, names.Error];
        var snapshot = new RenewalSnapshot
        {
            Renewal = renewal,
            State = state,
            Lineages = observed,
            Dropped =
            [
                .. ListDropped(state, wanted).Select(dropped => lineages.Watch(renewal, state.Find(dropped.Name)!)),
            ],
            StateIsDamaged = stored.IsDamaged,
            HasPlainSecrets = renewal.Steps.Any(step => step.HasPlainSecrets),
            InputErrors = isActive ? [.. inputErrors.OfType<RenewalError>()] : [],
            InputWarnings = isActive ? ListWarnings(definition, disagreeing, names.Memory) : [],
            SourceNews = isActive && !ReferenceEquals(names.Memory, state.Source) ? names.Memory : null,
            Inactive = definition.Inactive,
        };
        return new Observation(definition.File, snapshot);
    }

    private List<Warning> ListWarnings(
        LoadedDefinition definition,
        IReadOnlyList<RunningVersion> disagreeing,
        SourceMemory? source
    )
    {
        var now = time.GetUtcNow();
        Warning?[] warnings =
        [
            definition.IsContested ? WarningRule.DescribeContestedFile(definition.File.Location) : null,
            WarningRule.FindLastingDisagreement(disagreeing, now),
            SourceRule.FindDispute(source, now),
        ];
        return [.. warnings.OfType<Warning>()];
    }

    private IEnumerable<WantedLineage> ListDropped(RenewalState state, IReadOnlyList<WantedLineage> wanted) =>
        state
            .Lineages.ExceptBy(wanted.Select(lineage => lineage.Name), lineage => lineage.Name)
            .Where(lineage => lineage.Certificate?.NotAfter > time.GetUtcNow())
            .Select(lineage => new WantedLineage(lineage.Name, lineage.Certificate!.Request));
}
