namespace CertLifecycle.Cli;

/// <summary>How often the routine must run for the certificate with the shortest lifetime.</summary>
/// <param name="RenewalId">The renewal that has that certificate.</param>
/// <param name="Lifetime">Its whole validity.</param>
internal sealed record PeriodNeed(string RenewalId, TimeSpan Lifetime)
{
    // A certificate is renewed in the last third of its life, and that leaves it a second try.
    private const int RunsPerLifetime = 6;

    private static readonly int[] PeriodsInMinutes = [1440, 720, 360, 240, 180, 120, 60, 30, 20, 15, 10, 5, 2, 1];

    /// <summary>The longest period of a day or less that will do.</summary>
    public TimeSpan Period =>
        TimeSpan.FromMinutes(PeriodsInMinutes.FirstOrDefault(minutes => IsMetBy(TimeSpan.FromMinutes(minutes)), 1));

    public string PeriodText => Period.TotalDays >= 1 ? PeriodicTask.DefaultPeriod : Durations.Format(Period);

    /// <summary>Returns null if the tool has no certificate to renew.</summary>
    public static PeriodNeed? Of(IEnumerable<RenewalStatus> renewals)
    {
        var needs =
            from renewal in renewals
            where renewal is { Owner: null, Condition: not (RenewalCondition.Paused or RenewalCondition.Retired) }
            from certificate in renewal.Certificates
            where certificate.NotAfter > certificate.NotBefore
            select new PeriodNeed(renewal.Id, (certificate.NotAfter - certificate.NotBefore)!.Value);
        return needs.MinBy(need => need.Lifetime);
    }

    // CAs end a certificate a second early, since its last second counts.
    public bool IsMetBy(TimeSpan period) => period * RunsPerLifetime <= Lifetime + TimeSpan.FromMinutes(1);

    public override string ToString() =>
        $"The certificate of {RenewalId} lasts only {Durations.Format(Lifetime)}, so the routine must run at least every {Durations.Format(Period)}.";
}
