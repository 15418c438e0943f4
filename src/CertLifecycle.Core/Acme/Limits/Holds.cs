using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Acme;

/// <summary>An order with all that limits are keyed by.</summary>
internal sealed record LimitedOrder(
    PlannedOrder Plan,
    string Account,
    bool NeedsAccount,
    IReadOnlyList<string> Domains,
    bool AtLetsEncrypt
)
{
    public string SetHash { get; } =
        Hashes.Short(string.Join(' ', Plan.Names.Select(name => name.Value).Order(StringComparer.Ordinal)));

    /// <summary>
    /// Let's Encrypt counts a renewal of the same names against neither new orders nor the registered domain.
    /// </summary>
    public bool IsExempt => AtLetsEncrypt && Plan.IsRenewal;

    public IEnumerable<string> Hosts => Plan.Names.Select(name => name.Value.TrimStart('*', '.')).Distinct();
}

/// <summary>
/// Works out what a CA's refusal covers. ACME gives that no structure, so it goes by the words and names in the
/// problem.
/// </summary>
internal static class Holds
{
    private static readonly TimeSpan Guess = TimeSpan.FromHours(1);

    public static List<Hold> From(RenewalError error, LimitedOrder order, DateTimeOffset now)
    {
        var isOutage = error is { Kind: ErrorKind.Unavailable, RetryAfter: not null };
        if (error.Kind != ErrorKind.RateLimited && !isOutage)
            return [];

        var text = string.Join(' ', error.Problems).ToLowerInvariant();
        var words = text.Split([' ', '"', '\'', ',', ';', '(', ')', '[', ']'], StringSplitOptions.RemoveEmptyEntries)
            .Select(word => word.Trim('.', ':', '*'))
            .ToHashSet();
        List<string> domains = [.. order.Domains.Where(words.Contains)],
            hosts = [.. order.Hosts.Where(words.Contains)];
        var (scope, subjects) =
            isOutage || error.Problems.All(problem => problem.Type == "http") ? (HoldScope.Ca, [""])
            : Says("exact set") ? (HoldScope.ExactSet, [order.SetHash])
            : Says("new registrations") || Says("new accounts") ? (HoldScope.NewAccounts, [""])
            : Says("new orders") ? (HoldScope.NewOrders, [""])
            : Says("failed authorizations") || Says("unpause")
                ? (HoldScope.Name, hosts.Count > 0 ? hosts : [.. order.Hosts])
            : Says("too many certificates") ? (HoldScope.Domain, domains.Count > 0 ? domains : [.. order.Domains])
            : hosts.Count > 0 ? (HoldScope.Name, hosts)
            : domains.Count > 0 ? (HoldScope.Domain, domains)
            : (HoldScope.Account, new List<string> { "" });

        var until = Times.Min(
            error.RetryAfter ?? now + Guess,
            now + (isOutage ? TimeSpan.FromDays(1) : Backoff.LongestRetryAfter)
        );
        return subjects.ConvertAll(subject => new Hold(
            scope,
            subject,
            order.Account,
            now,
            until,
            error.RetryAfter is not null,
            error with
            {
                Problems = [.. error.Problems.Take(1)],
            }
        ));

        bool Says(string phrase) => text.Contains(phrase, StringComparison.Ordinal);
    }

    public static bool Covers(this Hold hold, LimitedOrder order) =>
        (hold.IsTold || !order.Plan.IsForced)
        && hold.Scope switch
        {
            HoldScope.NewAccounts => order.NeedsAccount,
            HoldScope.NewOrders => hold.Account == order.Account && !order.IsExempt && !order.Plan.Resumes,
            HoldScope.Domain => order.Domains.Contains(hold.Subject) && !order.IsExempt,
            HoldScope.Name => hold.Account == order.Account && order.Hosts.Contains(hold.Subject),
            HoldScope.ExactSet => hold.Subject == order.SetHash
                && !(order.AtLetsEncrypt && order.Plan.Reason == RenewalReason.CaSchedule),

            // The scope is our guess here, and no certificate is left to expire on a guess: it gets an answer of its
            // own.
            _ => (hold.Scope == HoldScope.Ca || hold.Account == order.Account)
                && !(order.Plan.NotAfter > hold.Since && order.Plan.NotAfter < hold.Until),
        };
}
