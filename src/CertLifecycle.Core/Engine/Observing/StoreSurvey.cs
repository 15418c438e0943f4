using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// Answers the rare questions that concern all renewals at once. It reads every state for that, so it does so at most
/// once in a while, and only when asked.
/// </summary>
internal sealed class StoreSurvey(
    RenewalFiles files,
    RenewalStates states,
    OutputRegistry registry,
    EngineEnvironment environment,
    TimeProvider time
)
{
    private readonly KeyedLock _lock = new();
    private ILookup<string, Holder>? _holders;
    private long _surveyedAt;

    /// <summary>Has the registry learn of the outputs of the renewals that this process has not checked.</summary>
    public Task CompleteRegistryAsync(CancellationToken cancellationToken) => GetHoldersAsync(cancellationToken);

    /// <summary>Whether each of the names has a valid certificate of another renewal that is active.</summary>
    public async Task<bool> HasSuccessorsAsync(
        string id,
        IReadOnlyList<string> names,
        CancellationToken cancellationToken
    )
    {
        var holders = await GetHoldersAsync(cancellationToken);
        foreach (var name in names)
        {
            var wildcard = $"*{name[Math.Max(name.IndexOf('.'), 0)..]}";
            var others = holders[name].Concat(holders[wildcard]).Where(holder => holder.Id != id);
            if (!await AnyIsActiveAsync(others, cancellationToken))
                return false;
        }

        return names.Count > 0;
    }

    private async Task<bool> AnyIsActiveAsync(IEnumerable<Holder> holders, CancellationToken cancellationToken)
    {
        foreach (var holder in holders)
        {
            if (await files.IsActiveAsync(holder.Id, cancellationToken))
                return true;
        }

        return false;
    }

    private async Task<ILookup<string, Holder>> GetHoldersAsync(CancellationToken cancellationToken)
    {
        using var held = await _lock.EnterAsync("", cancellationToken);
        if (_holders is not null && time.GetElapsedTime(_surveyedAt) < environment.Options.CheckInterval)
            return _holders;

        List<Holder> holders = [];
        foreach (var id in (await files.ListAsync(cancellationToken)).Where(id => RenewalIds.Check(id) is null))
        {
            foreach (var lineage in await ReadLineagesAsync(id, cancellationToken))
            {
                registry.Note(id, lineage.Deliveries.SelectMany(record => record.Outputs));
                if (
                    lineage is { Dropped: false, Certificate: { } certificate }
                    && certificate.IsGoodAt(time.GetUtcNow())
                )
                {
                    holders.AddRange(certificate.Request.Names.Select(name => new Holder(id, name)));
                }
            }
        }

        _surveyedAt = time.GetTimestamp();
        return _holders = holders.ToLookup(holder => holder.Name);
    }

    private async Task<IReadOnlyList<LineageState>> ReadLineagesAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            return (await states.FindAsync(id, cancellationToken))?.Lineages ?? [];
        }
        catch (CertLifecycleException)
        {
            // That renewal's own check reports it.
            return [];
        }
    }

    private sealed record Holder(string Id, string Name);
}
