using CertLifecycle.State;

namespace CertLifecycle.Services;

/// <summary>What a caller wants revoked, and how.</summary>
internal sealed class Revocation
{
    public static readonly TimeSpan TimeLimit = TimeSpan.FromMinutes(10);

    public Revocation(RevokeOptions options)
    {
        if (!Enum.IsDefined(options.Reason))
            throw new ArgumentOutOfRangeException(nameof(options), "The reason is not a RevocationReason.");

        Options = options;
    }

    public RevokeOptions Options { get; }

    /// <summary>The one certificate to revoke. Null is all of a renewal's.</summary>
    public IssuedCertificate? Certificate { get; init; }

    /// <summary>The issuer to ask. Null is the one that has issued the certificate.</summary>
    public Step? Issuer { get; init; }

    public bool Covers(LineageState lineage) =>
        Certificate is null || lineage.Certificate?.Thumbprint == Certificate.Thumbprint;
}
