using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>One lineage that a renewal calls for.</summary>
internal sealed record WantedLineage(string? Name, IssueRequest Request, byte[]? SuppliedKey = null)
{
    /// <summary>Those of its names that only another node or version wants.</summary>
    public IReadOnlyList<string> Borrowed { get; init; } = [];
}

/// <summary>What a renewal calls for.</summary>
/// <param name="Lineages">If the source has failed, those that were last known.</param>
/// <param name="Error">Why it has failed.</param>
internal sealed record WantedLineages(IReadOnlyList<WantedLineage> Lineages, RenewalError? Error)
{
    /// <summary>What is to be remembered of the source's answers.</summary>
    public SourceMemory? Memory { get; init; }
}

/// <summary>Gets a renewal's names from its source, and splits them into lineages.</summary>
internal sealed class NameSplitter(
    SourceReader sources,
    PublicSuffixes suffixes,
    EngineEnvironment environment,
    TimeProvider time
)
{
    private const int MaxLineages = 500;

    /// <summary>The names are the source's, and those that other nodes or running versions still want.</summary>
    public async Task<WantedLineages> GetWantedAsync(
        BoundRenewal renewal,
        RenewalState state,
        IEnumerable<string> ofOtherVersions,
        CancellationToken cancellationToken
    )
    {
        if (renewal.Source is not { } source)
            return new WantedLineages([WithoutNames(renewal)], Error: null);

        try
        {
            var set = await sources.ReadAsync(renewal.Id, source.Instance, cancellationToken);
            ThrowIfUnusable(set);
            if (set.Supplied is { } supplied)
                return new WantedLineages([ForSuppliedRequest(renewal, set, supplied)], Error: null);

            var memory =
                source.Instance is IFixedNameSource
                    ? null
                    : SourceRule.Update(
                        state.Source,
                        [.. set.Names.Select(name => name.Value).Distinct()],
                        environment.NodeName,
                        time.GetUtcNow()
                    );
            var borrowed = ListBorrowed(renewal, set, ofOtherVersions.Concat(memory?.Names ?? []));
            return new WantedLineages(await SplitAsync(renewal, set, borrowed, cancellationToken), Error: null)
            {
                Memory = memory,
            };
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var last = ListLastKnown(renewal, state);
            var error = exception.ToError(ErrorKind.Unavailable);
            var consequence = last.Count > 0 ? ", so its last names stay in use" : "";
            return new WantedLineages(
                last,
                error with
                {
                    Message = $"{source.Label} failed{consequence}. {error.Message}",
                }
            );
        }
    }

    private static void ThrowIfUnusable(NameSet set)
    {
        if (set.Names.Count is 0 or > NameSet.MaxNames)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"It gave {set.Names.Count} names, and 1 to {NameSet.MaxNames} are possible."
            );
        }
    }

    // Another version may have validators that this definition lacks, as for a wildcard.
    private static List<Identifier> ListBorrowed(
        BoundRenewal renewal,
        NameSet own,
        IEnumerable<string> wantedElsewhere
    ) =>
        [
            .. wantedElsewhere
                .Except(own.Names.Select(name => name.Value))
                .Select(Identifier.Parse)
                .Where(name =>
                    renewal.Validators.Count == 0
                    || renewal.Validators.Any(validator => validator.Instance.CanValidate(name))
                ),
        ];

    private static IssueRequest NewRequest(BoundRenewal renewal, IEnumerable<Identifier> names) =>
        new([.. names.Select(name => name.Value)], renewal.Issuer.Instance.Identity, renewal.KeyType)
        {
            KeyProvider = renewal.KeyProvider?.Identity,
        };

    private static WantedLineage WithoutNames(BoundRenewal renewal) =>
        new(null, NewRequest(renewal, []) with { Holder = renewal.Id.ToLowerInvariant() });

    private static WantedLineage ForSuppliedRequest(BoundRenewal renewal, NameSet set, SuppliedRequest supplied)
    {
        var request = NewRequest(renewal, set.Names) with
        {
            KeyType = null,
            KeyProvider = null,
            Csr = Convert.ToBase64String(supplied.Csr),
            CsrKey = IssueRequest.HashPublicKey(supplied.PublicKey),
        };
        return new WantedLineage(null, request, supplied.Pkcs8Key);
    }

    /// <summary>The last names, with today's settings.</summary>
    private static List<WantedLineage> ListLastKnown(BoundRenewal renewal, RenewalState state)
    {
        List<WantedLineage> lineages = [];
        foreach (var lineage in state.Lineages.Where(lineage => !lineage.Dropped))
        {
            if ((lineage.Pending?.Request ?? lineage.Certificate?.Request) is not { } last)
                continue;

            var request = last with
            {
                KeyType = last.Csr is null ? renewal.KeyType : null,
                Issuer = renewal.Issuer.Instance.Identity,
                KeyProvider = renewal.KeyProvider?.Identity,
            };
            lineages.Add(new WantedLineage(lineage.Name, request));
        }

        return lineages;
    }

    private async ValueTask<List<WantedLineage>> SplitAsync(
        BoundRenewal renewal,
        NameSet set,
        List<Identifier> borrowed,
        CancellationToken cancellationToken
    )
    {
        Func<Identifier, string?> lineageOf = renewal.Definition.Split switch
        {
            OrderSplit.Host => name => name.Value,
            OrderSplit.Domain => (await suffixes.GetAsync(cancellationToken)).GetRegistrableDomain,
            _ => _ => null,
        };

        List<WantedLineage> lineages = [];
        foreach (var group in set.Names.Union(borrowed).GroupBy(lineageOf))
        {
            var commonName = group.Contains(set.CommonName) ? set.CommonName!.Value : null;
            var request = NewRequest(renewal, group) with { CommonName = commonName };
            lineages.Add(
                new WantedLineage(group.Key, request)
                {
                    Borrowed = [.. borrowed.Intersect(group).Select(name => name.Value)],
                }
            );
        }

        if (lineages.Count > MaxLineages)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"Its names split into {lineages.Count} orders, and the limit is {MaxLineages}. "
                    + "Divide them among several renewals."
            );
        }

        return lineages;
    }
}
