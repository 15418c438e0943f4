using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>One lineage that a renewal calls for.</summary>
internal sealed record WantedLineage(string? Name, IssueRequest Request, byte[]? SuppliedKey = null);

/// <summary>Gets a renewal's names from its source, and splits them into lineages.</summary>
internal sealed class NameSplitter(SourceReader sources, PublicSuffixes suffixes)
{
    private const int MaxLineages = 500;

    /// <summary>
    /// If the source fails or gives nothing, the lineages are those of <paramref name="state"/>, and the error says
    /// why.
    /// </summary>
    public async Task<(IReadOnlyList<WantedLineage> Lineages, RenewalError? Error)> GetWantedAsync(
        BoundRenewal renewal,
        RenewalState state,
        CancellationToken cancellationToken
    )
    {
        if (renewal.Source is not { } source)
            return ([WithoutNames(renewal)], null);

        try
        {
            var names = await sources.ReadAsync(renewal.Id, source.Instance, cancellationToken);
            return (await SplitAsync(renewal, names, cancellationToken), null);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var last = ListLastKnown(renewal, state);
            var error = exception.ToError(ErrorKind.Unavailable);
            var consequence = last.Count > 0 ? ", so its last names stay in use" : "";
            return (last, error with { Message = $"{source.Label} failed{consequence}. {error.Message}" });
        }
    }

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
        CancellationToken cancellationToken
    )
    {
        if (set.Names.Count is 0 or > NameSet.MaxNames)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"It gave {set.Names.Count} names, and 1 to {NameSet.MaxNames} are possible."
            );
        }
        if (set.Supplied is { } supplied)
            return [ForSuppliedRequest(renewal, set, supplied)];

        Func<Identifier, string?> lineageOf = renewal.Definition.Split switch
        {
            OrderSplit.Host => name => name.Value,
            OrderSplit.Domain => (await suffixes.GetAsync(cancellationToken)).GetRegistrableDomain,
            _ => _ => null,
        };

        List<WantedLineage> lineages = [];
        foreach (var group in set.Names.Distinct().GroupBy(lineageOf))
        {
            var commonName = group.Contains(set.CommonName) ? set.CommonName!.Value : null;
            lineages.Add(new WantedLineage(group.Key, NewRequest(renewal, group) with { CommonName = commonName }));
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
