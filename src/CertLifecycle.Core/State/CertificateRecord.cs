using System.Text.Json;

namespace CertLifecycle.State;

/// <summary>A certificate as it is stored.</summary>
/// <param name="Facts">What the state repeats.</param>
/// <param name="FullChain">In PEM.</param>
/// <param name="Issuer">
/// The issuer step that made it. Only that CA can revoke it or advise on it, whatever the definition says now.
/// </param>
/// <param name="Key">Encrypted PKCS#8.</param>
/// <param name="PreviousFullChain">The certificate that it replaced, in PEM.</param>
internal sealed record CertificateRecord(
    CertificateFacts Facts,
    string FullChain,
    JsonElement Issuer,
    string? Key = null,
    string? PreviousFullChain = null
) : EngineRecord
{
    public Step GetIssuerStep() => Step.FromStored(Issuer);

    public override bool IsSound()
    {
        var mayLackKey =
            Facts
            is { KeyDiscarded: true }
                or { KeyName: not null }
                or { IsForeign: true }
                or { Request.Csr: not null };
        return Facts.IsSound() && Step.IsSound(Issuer) && (Key is not null || mayLackKey);
    }
}

/// <summary>A certificate that no renewal has any more, and until when it is kept.</summary>
internal sealed record CachedCertificate(CertificateRecord Certificate, DateTimeOffset Until) : EngineRecord
{
    public override bool IsSound() => Certificate.IsSound();
}
