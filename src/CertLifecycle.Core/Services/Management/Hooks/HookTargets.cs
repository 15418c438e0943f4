using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>A lineage whose certificate hooks can be run with.</summary>
internal sealed record HookTarget(string RenewalId, string? Lineage);

/// <summary>Finds the certificates that a caller means by a domain. Each list has the latest first.</summary>
internal sealed class HookTargets(RenewalCatalog catalog, IRenewalStore store, RenewalStates states)
{
    /// <summary>How a domain matches a certificate, the best first.</summary>
    private enum Match
    {
        MainName,
        RenewalId,
        OtherName,
        None,
    }

    public static string DescribeDomain(string? domain) => domain is null ? "" : $" for '{Text.Excerpt(domain, 260)}'";

    /// <summary>Returns those that match best, or all if there is no domain. It throws if there are none.</summary>
    public async Task<IReadOnlyList<HookTarget>> FindAsync(string? domain, CancellationToken cancellationToken)
    {
        List<Candidate> candidates = [];
        foreach (var id in await catalog.ListAsync(filter: null, cancellationToken))
            candidates.AddRange(await ListAsync(id, cancellationToken));

        var best = candidates
            .GroupBy(candidate => GetMatch(candidate, domain))
            .Where(group => group.Key != Match.None)
            .MinBy(group => group.Key)
            ?? throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"There is no certificate{DescribeDomain(domain)} yet to run hooks with. "
                    + "List the renewals to see their names."
            );
        return LatestFirst(best);
    }

    /// <summary>The same, but a renewal with that id comes before any name.</summary>
    public async Task<IReadOnlyList<HookTarget>> FindPreferringIdAsync(
        string? domain,
        CancellationToken cancellationToken
    )
    {
        var isId =
            domain is not null
            && RenewalIds.Check(domain) is null
            && await store.ReadAsync(RenewalFiles.KeyFor(domain), cancellationToken) is not null;
        var own = isId ? await ListAsync(domain!, cancellationToken) : [];
        return own.Count > 0 ? LatestFirst(own) : await FindAsync(domain, cancellationToken);
    }

    private static List<HookTarget> LatestFirst(IEnumerable<Candidate> candidates) =>
        [
            .. candidates
                .OrderByDescending(candidate => candidate.Certificate.ObtainedAt)
                .Select(candidate => candidate.Target),
        ];

    private static Match GetMatch(Candidate candidate, string? domain)
    {
        var name = Identifier.Normalize(domain);
        var request = candidate.Certificate.Request;
        if (name is null || request.MainName == name)
            return Match.MainName;
        if (candidate.Target.RenewalId.Equals(domain, StringComparison.OrdinalIgnoreCase))
            return Match.RenewalId;

        return request.Names.Contains(name) ? Match.OtherName : Match.None;
    }

    private async Task<List<Candidate>> ListAsync(string id, CancellationToken cancellationToken)
    {
        if (RenewalIds.Check(id) is not null || await states.FindAsync(id, cancellationToken) is not { } state)
            return [];

        var usable = state.Lineages.Where(lineage => lineage is { Dropped: false, Certificate.Unusable: false });
        return [.. usable.Select(lineage => new Candidate(new HookTarget(id, lineage.Name), lineage.Certificate!))];
    }

    private sealed record Candidate(HookTarget Target, CertificateFacts Certificate);
}
