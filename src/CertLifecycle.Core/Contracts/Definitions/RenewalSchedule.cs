namespace CertLifecycle;

/// <summary>
/// When a certificate is due. It is due at the earliest time that any rule gives. Days may have fractions.
/// </summary>
public sealed record RenewalSchedule
{
    /// <summary>
    /// Days after issuance. Left unset it is 55 and applies only to lifetimes of up to 100 days. Zero switches the rule
    /// off, to follow the CA alone.
    /// </summary>
    public double? RenewalDays { get; set; }

    /// <summary>
    /// Spreads renewals: each certificate comes a stable, random part of this many days before
    /// <see cref="RenewalDays"/>. The default is 0.
    /// </summary>
    public double? RenewalDaysRange { get; set; }

    /// <summary>Days that must be left, but at most a third of the lifetime. The default is 7.</summary>
    public double? RenewalMinimumValidDays { get; set; }

    /// <summary>Whether to ignore the window that the CA suggests (ARI). The default is false.</summary>
    public bool? RenewalDisableServerSchedule { get; set; }

    /// <summary>Days before expiry. When set, it replaces every rule but the CA's window.</summary>
    public double? RenewalIntervalDays { get; set; }

    /// <summary>Returns a copy in which the defaults fill in what is not set.</summary>
    internal RenewalSchedule Over(RenewalSchedule defaults)
    {
        // A renewal that states its own days is not overruled by a global interval.
        var statesOwnDays = RenewalDays is not null || RenewalMinimumValidDays is not null;
        var defaultInterval = statesOwnDays ? null : defaults.RenewalIntervalDays;
        return new RenewalSchedule
        {
            RenewalDays = RenewalDays ?? defaults.RenewalDays,
            RenewalDaysRange = RenewalDaysRange ?? defaults.RenewalDaysRange,
            RenewalMinimumValidDays = RenewalMinimumValidDays ?? defaults.RenewalMinimumValidDays,
            RenewalDisableServerSchedule = RenewalDisableServerSchedule ?? defaults.RenewalDisableServerSchedule,
            RenewalIntervalDays = RenewalIntervalDays ?? defaultInterval,
        };
    }
}
