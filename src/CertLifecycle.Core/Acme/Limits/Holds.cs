using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Acme;

/// <summary>
/// Works out what a CA's refusal covers. ACME gives that no structure, so it goes by the words and names in the
/// problem.
/// </summary>
internal static class Holds
{
    private static readonly TimeSpan DefaultDuration = TimeSpan.FromHours(1);
    private static readonly TimeSpan LongestOutage = TimeSpan.FromDays(1);
    private static readonly char[] WordSeparators = [' ', '"', '\'', ',', ';', '(', ')', '[', ']'];

    public static List<Hold> From(RenewalError error, LimitedOrder order, DateTimeOffset now)
    {
        var isOutage = error is { Kind: ErrorKind.Unavailable, RetryAfter: not null };
        if (error.Kind != ErrorKind.RateLimited && !isOutage)
            return [];

        // Each run waits out a short refusal by itself.
        if (error.RetryAfter - now <= BusyRetries.LongestWait)
            return [];

        var isFromGateway = error.Problems.All(problem => problem.Type == AcmeProblems.HttpType);
        var coverage = isOutage || isFromGateway ? Coverage.Whole(HoldScope.Ca) : FindCoverage(error, order);

        var longest = isOutage ? LongestOutage : Backoff.LongestRetryAfter;
        var until = Times.Min(error.RetryAfter ?? now + DefaultDuration, now + longest);
        var isTold = error.RetryAfter is not null;
        var refusal = error with { Problems = [.. error.Problems.Take(1)] };
        return coverage.Subjects.ConvertAll(subject => new Hold(
            coverage.Scope,
            subject,
            order.Account,
            now,
            until,
            isTold,
            refusal
        ));
    }

    public static bool Covers(this Hold hold, LimitedOrder order)
    {
        // A forced run ignores a hold whose end is only our guess.
        if (order.Plan.IsForced && !hold.IsTold)
            return false;

        var isSameAccount = hold.Account == order.Account;
        var isScheduledByLetsEncrypt = order.AtLetsEncrypt && order.Plan.Reason == RenewalReason.CaSchedule;
        var expiresDuringHold = order.Plan.NotAfter > hold.Since && order.Plan.NotAfter < hold.Until;
        return hold.Scope switch
        {
            HoldScope.NewAccounts => order.NeedsAccount,
            HoldScope.NewOrders => isSameAccount && !order.IsExempt && !order.Plan.Resumes,
            HoldScope.Domain => order.Domains.Contains(hold.Subject) && !order.IsExempt,
            HoldScope.Name => isSameAccount && order.Hosts.Contains(hold.Subject),
            HoldScope.ExactSet => hold.Subject == order.SetHash && !isScheduledByLetsEncrypt,

            // These scopes are our guess, so a certificate that would expire meanwhile may ask the CA itself.
            HoldScope.Ca => !expiresDuringHold,
            _ => isSameAccount && !expiresDuringHold,
        };
    }

    private static Coverage FindCoverage(RenewalError error, LimitedOrder order)
    {
        var text = string.Join(' ', error.Problems).ToLowerInvariant();
        var words = text.Split(WordSeparators, StringSplitOptions.RemoveEmptyEntries)
            .Select(word => word.Trim('.', ':', '*'))
            .ToHashSet();
        List<string> namedDomains = [.. order.Domains.Where(words.Contains)];
        List<string> namedHosts = [.. order.Hosts.Where(words.Contains)];

        // Let's Encrypt's wording says which limit was reached.
        if (Says("exact set"))
            return new Coverage(HoldScope.ExactSet, [order.SetHash]);
        if (Says("new registrations") || Says("new accounts"))
            return Coverage.Whole(HoldScope.NewAccounts);
        if (Says("new orders"))
            return Coverage.Whole(HoldScope.NewOrders);
        if (Says("failed authorizations") || Says("unpause"))
            return new Coverage(HoldScope.Name, namedHosts.Count > 0 ? namedHosts : [.. order.Hosts]);
        if (Says("too many certificates"))
            return new Coverage(HoldScope.Domain, namedDomains.Count > 0 ? namedDomains : [.. order.Domains]);

        // With any other wording, the names that it mentions are the only clue.
        if (namedHosts.Count > 0)
            return new Coverage(HoldScope.Name, namedHosts);
        if (namedDomains.Count > 0)
            return new Coverage(HoldScope.Domain, namedDomains);

        return Coverage.Whole(HoldScope.Account);

        bool Says(string phrase) => text.Contains(phrase, StringComparison.Ordinal);
    }

    /// <summary>What a refusal applies to. Each subject gets a hold of its own.</summary>
    private sealed record Coverage(HoldScope Scope, List<string> Subjects)
    {
        public static Coverage Whole(HoldScope scope) => new(scope, [""]);
    }
}
