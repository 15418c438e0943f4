using CertLifecycle.State;

namespace CertLifecycle.Acme;

/// <summary>A token bucket, kept as the time at which it is full again.</summary>
internal sealed record Bucket(string Key, int Size, TimeSpan Refill, string Meaning)
{
    public DateTimeOffset NextTokenAt(LimitsRecord record, DateTimeOffset now) =>
        FullAt(record, now) - ((Size - 1) * Refill);

    /// <summary>Takes tokens, or gives them back if the count is negative.</summary>
    public void Take(LimitsRecord record, int count, DateTimeOffset now) =>
        record.Buckets[Key] = FullAt(record, now) + (count * Refill);

    // The upper bound undoes what a wrong clock has written.
    private DateTimeOffset FullAt(LimitsRecord record, DateTimeOffset now) =>
        record.Buckets.TryGetValue(Key, out var at) && at > now && at <= now + ((Size + 5) * Refill) ? at : now;
}

/// <summary>
/// Let's Encrypt's published limits, each with a little left over for other clients and for emergencies.
/// </summary>
internal static class LetsEncryptPace
{
    /// <summary>What placing the order uses up, whatever comes of it.</summary>
    public static IEnumerable<Bucket> ForPlacing(LimitedOrder order) =>
        order.IsExempt
            ? []
            : [new($"orders {order.Account}", 290, TimeSpan.FromSeconds(36), "300 new orders in 3 hours")];

    public static Bucket ForNewAccount() => new("accounts", 9, TimeSpan.FromMinutes(18), "10 new accounts in 3 hours");

    /// <summary>What a certificate uses up.</summary>
    public static IEnumerable<Bucket> ForCertificate(LimitedOrder order)
    {
        foreach (var domain in order.IsExempt ? [] : order.Domains)
            yield return new($"domain {domain}", 48, TimeSpan.FromMinutes(202), $"50 certificates a week for {domain}");

        // The last of the five is kept for a certificate that is really needed.
        if (!(order.IsExempt && order.Plan.Reason == RenewalReason.CaSchedule))
        {
            yield return new(
                $"set {order.SetHash}",
                order.Plan.Reason == RenewalReason.Forced ? 4 : 5,
                TimeSpan.FromHours(34),
                "5 certificates a week for the same names"
            );
        }
    }

    /// <summary>
    /// One more attempt may fail by each of three challenge types, so it needs that many of the five to spare.
    /// </summary>
    public static Bucket ForFailedValidation(LimitedOrder order, string host) =>
        new($"failed {order.Account} {host}", 3, TimeSpan.FromMinutes(12), $"5 failed validations an hour for {host}");
}
