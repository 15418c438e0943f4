using System.Buffers.Text;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>
/// What can be done with an issued certificate: download, revocation, its CRL and renewal information.
/// </summary>
internal sealed class CaCertificates(CaState state)
{
    public CaReply Download(SignedRequest request, string serial) =>
        new(
            200,
            "application/pem-certificate-chain",
            Encoding.ASCII.GetBytes(
                state.Signer.ToChainPem(
                    request.Own(state.Certificates.GetValueOrDefault(serial), certificate => certificate.Account).Der
                )
            )
        );

    public CaReply Revoke(SignedRequest request)
    {
        using var given = X509CertificateLoader.LoadCertificate(
            Base64Url.DecodeFromChars(CaJws.Text(request.Body, "certificate"))
        );
        if (
            state.Certificates.GetValueOrDefault(given.SerialNumber) is not { } certificate
            || !certificate.Der.AsSpan().SequenceEqual(given.RawData)
        )
        {
            throw CaRefusal.NotFound();
        }
        if (
            request.SignedBy is { } account
                ? account != certificate.Account
                : !request.Key.PublicKey.AsSpan().SequenceEqual(certificate.PublicKey)
        )
        {
            throw CaRefusal.Unauthorized("Only the certificate's account or its own key may revoke it.");
        }

        var reason = (RevocationReason)((int?)request.Body["reason"] ?? 0);
        if (!Enum.IsDefined(reason))
            throw new CaRefusal(400, "badRevocationReason", "The reasons are 0 to 5.");
        if (certificate.Facts.RevokedAt is not null)
            throw new CaRefusal(400, "alreadyRevoked", "The certificate is revoked already.");
        certificate.Revoke(state.Now, reason);
        return new CaReply(200);
    }

    // As at Let's Encrypt: around two thirds of the lifetime, or half of a short one, and in the past once it is
    // revoked.
    public CaReply ShowRenewalInfo(string id)
    {
        var certificate = FindByRenewalId(id);
        var facts = certificate.Facts;
        var lifetime = facts.NotAfter - facts.NotBefore;
        var middle = facts.NotBefore + (lifetime < TimeSpan.FromDays(10) ? lifetime / 2 : lifetime * 2 / 3);
        var window = facts.RevokedAt is { } revoked
            ? new RenewalAdvice(revoked.AddHours(-2), revoked.AddHours(-1))
            : certificate.Window
                ?? new RenewalAdvice(middle - (lifetime / 100), middle + (lifetime / 100) + TimeSpan.FromSeconds(1));
        var json = new JsonObject
        {
            ["suggestedWindow"] = new JsonObject
            {
                ["start"] = CaReply.Time(window.Start),
                ["end"] = CaReply.Time(window.End),
            },
        };
        if (window.ExplanationUrl is { } url)
            json["explanationURL"] = url;
        return CaReply.Json(json).RetryAfter(state.Options.RenewalInfoInterval);
    }

    public CaReply ShowCrl() =>
        new(
            200,
            "application/pkix-crl",
            state.Signer.SignCrl(
                state
                    .Certificates.Values.Select(certificate => certificate.Facts)
                    .Where(facts => facts.RevokedAt is not null),
                state.Now
            )
        );

    public CaCertificate FindByRenewalId(string id) =>
        id.Split('.') is [var authority, var serial]
        && authority == Base64Url.EncodeToString(state.Signer.KeyIdentifier)
        && state.Certificates.TryGetValue(Convert.ToHexString(Base64Url.DecodeFromChars(serial)), out var certificate)
            ? certificate
            : throw CaRefusal.NotFound();
}
