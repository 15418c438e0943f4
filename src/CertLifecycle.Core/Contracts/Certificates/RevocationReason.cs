namespace CertLifecycle;

/// <summary>
/// Why a certificate is revoked, with the codes of RFC 5280 section 5.3.1. A CA may accept only some.
/// </summary>
public enum RevocationReason
{
    /// <summary>No reason is given.</summary>
    Unspecified = 0,

    /// <summary>The private key may be known to others.</summary>
    KeyCompromise = 1,

    /// <summary>The CA's key may be known to others.</summary>
    CaCompromise = 2,

    /// <summary>The subject's name or organization has changed.</summary>
    AffiliationChanged = 3,

    /// <summary>Another certificate has taken its place.</summary>
    Superseded = 4,

    /// <summary>The service is shut down, or its names are given up.</summary>
    CessationOfOperation = 5,
}
