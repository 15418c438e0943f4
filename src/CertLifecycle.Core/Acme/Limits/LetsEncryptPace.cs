namespace CertLifecycle.Acme;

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
        if (!order.IsExempt)
        {
            foreach (var domain in order.Domains)
            {
                yield return new(
                    $"domain {domain}",
                    48,
                    TimeSpan.FromMinutes(202),
                    $"50 certificates a week for {domain}"
                );
            }
        }

        var isScheduledByCa = order.IsExempt && order.Plan.Reason == RenewalReason.CaSchedule;
        if (isScheduledByCa)
            yield break;

        // A forced renewal leaves the last of the five for a certificate that is really needed.
        var size = order.Plan.Reason == RenewalReason.Forced ? 4 : 5;
        yield return new(
            $"set {order.SetHash}",
            size,
            TimeSpan.FromHours(34),
            "5 certificates a week for the same names"
        );
    }

    /// <summary>
    /// One attempt can fail once for each of three challenge types, so the bucket is kept smaller than the limit of
    /// five.
    /// </summary>
    public static Bucket ForFailedValidation(LimitedOrder order, string host) =>
        new($"failed {order.Account} {host}", 3, TimeSpan.FromMinutes(12), $"5 failed validations an hour for {host}");
}
