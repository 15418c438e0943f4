namespace CertLifecycle;

/// <summary>Why work is, or will be, due.</summary>
public enum RenewalReason
{
    /// <summary>There is no certificate yet.</summary>
    NoCertificate,

    /// <summary>The certificate has reached <see cref="RenewalSchedule.RenewalDays"/>.</summary>
    Age,

    /// <summary>
    /// Only <see cref="RenewalSchedule.RenewalMinimumValidDays"/> or <see cref="RenewalSchedule.RenewalIntervalDays"/>
    /// are left, or an issuer in the chain is near its end.
    /// </summary>
    RemainingValidity,

    /// <summary>Two thirds of the lifetime have passed, or half of one that is under ten days.</summary>
    Lifetime,

    /// <summary>The CA suggests this time (ARI).</summary>
    CaSchedule,

    /// <summary>The names that are wanted differ from those of the certificate.</summary>
    NamesChanged,

    /// <summary>The key type, the CA, the profile or the preferred chain has changed.</summary>
    SettingsChanged,

    /// <summary>The certificate is revoked.</summary>
    Revoked,

    /// <summary>The stored certificate or its key is lost or damaged.</summary>
    Unusable,

    /// <summary>A sink or hook has yet to succeed. This needs no new certificate.</summary>
    NotInstalled,

    /// <summary>The caller asked for it.</summary>
    Forced,

    /// <summary>An output must be written, and the key was not kept because <c>ReuseDays</c> is 0.</summary>
    KeyNotKept,

    /// <summary>The certificate was given to <see cref="ICertificateManager.RenewCertificateAsync"/>.</summary>
    GivenForRenewal,
}
