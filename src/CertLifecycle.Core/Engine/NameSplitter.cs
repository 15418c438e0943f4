using System.Collections.Concurrent;
using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>One certificate that a renewal calls for.</summary>
internal sealed record WantedLineage(string? Name, IssueRequest Request, byte[]? SuppliedKey = null);

/// <summary>Asks a renewal's source for its names, and splits them into orders.</summary>
internal sealed class NameSplitter(PublicSuffixes suffixes, TimeProvider time)
{
    private const int MaxOrders = 500;

    private static readonly TimeSpan SourceTimeout = TimeSpan.FromSeconds(30);

    // The sources that ran out of time, each with a question that nobody waits for. They are waited for again once one
    // is answered.
    private readonly ConcurrentDictionary<string, Task<NameSet>> _slow = new();

    /// <summary>
    /// If the source fails or gives nothing, the orders are those of <paramref name="state"/>, and the error says why.
    /// </summary>
    public async Task<(List<WantedLineage> Orders, RenewalError? Error)> PlanAsync(
        BoundRenewal renewal,
        RenewalState state,
        CancellationToken cancellationToken
    )
    {
        var issuer = renewal.Issuer.Instance.Identity;
        if (renewal.Source is null)
        {
            return (
                [
                    new WantedLineage(
                        null,
                        new IssueRequest([], issuer, renewal.KeyType)
                        {
                            Holder = renewal.Id.ToLowerInvariant(),
                            KeyProvider = renewal.KeyProvider?.Identity,
                        }
                    ),
                ],
                null
            );
        }

        try
        {
            return (
                await SplitAsync(
                    renewal,
                    await AskAsync(renewal.Id, renewal.Source.Instance, cancellationToken),
                    issuer,
                    cancellationToken
                ),
                null
            );
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            List<WantedLineage> last = [];
            foreach (var order in state.Orders.Where(order => !order.Dropped))
            {
                if ((order.Pending?.Request ?? order.Certificate?.Request) is { } request)
                {
                    last.Add(
                        new WantedLineage(
                            order.Name,
                            request with
                            {
                                KeyType = request.Csr is null ? renewal.KeyType : null,
                                Issuer = issuer,
                                KeyProvider = renewal.KeyProvider?.Identity,
                            }
                        )
                    );
                }
            }

            var error = exception.ToError(ErrorKind.Unavailable);
            return (
                last,
                error with
                {
                    Message =
                        $"{renewal.Source.Label} failed{(last.Count > 0 ? ", so its last names stay in use" : "")}. {error.Message}",
                }
            );
        }
    }

    private async ValueTask<NameSet> AskAsync(string id, INameSource source, CancellationToken cancellationToken)
    {
        if (source is IFixedNameSource)
            return await source.GetNamesAsync(cancellationToken);

        if (
            _slow.TryGetValue(id, out var last)
            && (!last.IsCompleted || last.Exception?.InnerException is TimeoutException)
        )
        {
            if (last.IsCompleted)
                _slow[id] = AskWithinLimitAsync(source, CancellationToken.None);
            throw TooSlow();
        }

        _slow.TryRemove(id, out _);
        var question = AskWithinLimitAsync(source, cancellationToken);
        await ((Task)question).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (question.Exception?.InnerException is TimeoutException)
            _slow[id] = question;
        return await question;
    }

    private static TimeoutException TooSlow() => new($"It did not answer within {SourceTimeout.TotalSeconds} s.");

    private async Task<NameSet> AskWithinLimitAsync(INameSource source, CancellationToken cancellationToken)
    {
        // On a thread of its own and not waited for past the limit: a source that hangs must not hold up the look at
        // the others.
        using var deadline = new Deadline(SourceTimeout, time, cancellationToken);
        try
        {
            return await Task.Run(async () => await source.GetNamesAsync(deadline.Token), deadline.Token)
                .WaitAsync(deadline.Token);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            throw TooSlow();
        }
    }

    private async ValueTask<List<WantedLineage>> SplitAsync(
        BoundRenewal renewal,
        NameSet set,
        string issuer,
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
        {
            var request = new IssueRequest([.. set.Names.Select(name => name.Value)], issuer)
            {
                Csr = Convert.ToBase64String(supplied.Csr),
                CsrKey = Hashes.Short(Convert.ToBase64String(supplied.PublicKey)),
            };
            return [new WantedLineage(null, request, supplied.Pkcs8Key)];
        }

        Func<Identifier, string?> nameOf = renewal.Definition.Split switch
        {
            OrderSplit.Host => name => name.Value,
            OrderSplit.Domain => (await suffixes.GetAsync(cancellationToken)).GetRegistrableDomain,
            _ => _ => null,
        };
        List<WantedLineage> orders =
        [
            .. set
                .Names.Distinct()
                .GroupBy(nameOf)
                .Select(group => new WantedLineage(
                    group.Key,
                    new IssueRequest(
                        [.. group.Select(name => name.Value)],
                        issuer,
                        renewal.KeyType,
                        group.Contains(set.CommonName) ? set.CommonName!.Value : null
                    )
                    {
                        KeyProvider = renewal.KeyProvider?.Identity,
                    }
                )),
        ];
        return orders.Count <= MaxOrders
            ? orders
            : throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"Its names split into {orders.Count} orders, and the limit is {MaxOrders}. Divide them among several renewals."
            );
    }
}
