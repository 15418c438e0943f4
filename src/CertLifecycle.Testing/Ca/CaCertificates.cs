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
    private static readonly TimeSpan ShortLifetime = TimeSpan.FromDays(10);

    public CaReply Download(SignedRequest request, string serial)
    {
        var certificate = request.RequireOwned(state.Certificates.GetValueOrDefault(serial), found => found.Account);
        var chain = state.Signer.ToChainPem(certificate.Der);
        return new CaReply(200, "application/pem-certificate-chain", Encoding.ASCII.GetBytes(chain));
    }

    public CaReply Revoke(SignedRequest request)
    {
        var der = Base64Url.DecodeFromChars(CaJws.Text(request.Body, "certificate"));
        using var given = X509CertificateLoader.LoadCertificate(der);
        var certificate = state.Certificates.GetValueOrDefault(given.SerialNumber);
        if (certificate is null || !certificate.Der.AsSpan().SequenceEqual(given.RawData))
            throw CaRefusal.NotFound();

        var mayRevoke = request.SignedBy is { } account
            ? account == certificate.Account
            : request.Key.PublicKey.AsSpan().SequenceEqual(certificate.PublicKey);
        if (!mayRevoke)
            throw CaRefusal.Unauthorized("Only the certificate's account or its own key may revoke it.");

        var reason = (RevocationReason)((int?)request.Body["reason"] ?? 0);
        if (!Enum.IsDefined(reason))
            throw new CaRefusal(400, "badRevocationReason", "The reasons are 0 to 5.");
        if (state.Options.RefusedRevocationReasons.Contains(reason))
            throw new CaRefusal(400, "badRevocationReason", $"This CA does not take the reason {(int)reason}.");

        if (certificate.Info.RevokedAt is not null)
            throw new CaRefusal(400, "alreadyRevoked", "The certificate is revoked already.");

        certificate.Revoke(state.Now, reason);
        certificate.Info = certificate.Info with { WasRevokedByItsKey = request.SignedBy is null };
        return new CaReply(200);
    }

    public CaReply ShowRenewalInfo(string id)
    {
        var window = RenewalWindowOf(FindByRenewalId(id));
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

    public CaReply ShowCrl()
    {
        var issued = state.Certificates.Values.Select(certificate => certificate.Info);
        var revoked = issued.Where(info => info.RevokedAt is not null);
        return new CaReply(200, "application/pkix-crl", state.Signer.SignCrl(revoked, state.Now));
    }

    public CaCertificate FindByRenewalId(string id)
    {
        var ownAuthority = Base64Url.EncodeToString(state.Signer.KeyIdentifier);
        if (id.Split('.') is not [var authority, var encodedSerial] || authority != ownAuthority)
            throw CaRefusal.NotFound();

        var serial = Convert.ToHexString(Base64Url.DecodeFromChars(encodedSerial));
        return state.Certificates.GetValueOrDefault(serial) ?? throw CaRefusal.NotFound();
    }

    // As at Let's Encrypt: around two thirds of the lifetime, or half of a short one, and in the past once the
    // certificate is revoked.
    private static RenewalAdvice RenewalWindowOf(CaCertificate certificate)
    {
        var info = certificate.Info;
        if (info.RevokedAt is { } revoked)
            return new RenewalAdvice(revoked.AddHours(-2), revoked.AddHours(-1));
        if (certificate.Window is { } setByTest)
            return setByTest;

        var lifetime = info.NotAfter - info.NotBefore;
        var middle = info.NotBefore + (lifetime < ShortLifetime ? lifetime / 2 : lifetime * 2 / 3);
        var margin = lifetime / 100;
        return new RenewalAdvice(middle - margin, middle + margin + TimeSpan.FromSeconds(1));
    }
}
