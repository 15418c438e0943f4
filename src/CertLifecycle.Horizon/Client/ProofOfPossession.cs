using System.Security.Cryptography;
using System.Text.Json.Nodes;

namespace CertLifecycle.Horizon;

/// <summary>Signs the JWT by which a client shows that it has a certificate's key.</summary>
internal static class ProofOfPossession
{
    public const string Header = "X-JWT-CERT-POP";

    private const int LifetimeSeconds = 5;

    public static string Sign(IssuedCertificate certificate, string? nonce, DateTimeOffset now)
    {
        var issuedAt = now.ToUnixTimeSeconds();
        var claims = new JsonObject
        {
            ["sub"] = certificate.ExportCertificatePem(),
            ["iat"] = issuedAt,
            ["exp"] = issuedAt + LifetimeSeconds,
        };
        claims.Set("nonce", nonce);

        try
        {
            using var key = PrivateKeys.ImportPkcs8(certificate.ExportPkcs8PrivateKey());
            var header = new JsonObject { ["alg"] = Jws.AlgorithmOf(key), ["typ"] = "JWT" };
            return Jws.Sign(header, claims, key).ToCompact();
        }
        catch (Exception exception) when (exception is FormatException or CryptographicException)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The key of certificate {certificate.SerialNumber} cannot sign a proof of possession. "
                    + $"{exception.Message} Give an account instead."
            );
        }
    }
}
