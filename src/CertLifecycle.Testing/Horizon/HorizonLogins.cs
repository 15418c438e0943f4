using System.Buffers.Text;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json.Nodes;
using CertLifecycle.Testing.Ca;

namespace CertLifecycle.Testing;

/// <summary>Who calls. With a proof of possession, <c>ProvenThumbprint</c> names the certificate.</summary>
internal sealed record HorizonCaller(string Name, string? ProvenThumbprint = null);

/// <summary>Checks the three ways of signing in.</summary>
internal sealed class HorizonLogins(TestHorizon horizon)
{
    private static readonly TimeSpan NonceLifetime = TimeSpan.FromSeconds(5);

    // Each unused nonce with its expiry.
    private readonly Dictionary<string, DateTimeOffset> _nonces = [];

    public string NewNonce()
    {
        var nonce = RandomNumberGenerator.GetHexString(32);
        _nonces[nonce] = horizon.Ca.State.Now + NonceLifetime;
        return nonce;
    }

    /// <summary>Returns null for a proof of possession that has no valid nonce yet.</summary>
    public HorizonCaller? Identify(CaRequest request)
    {
        var headers = request.Headers;
        if (headers.ContainsKey("Cookie") || headers.ContainsKey("Authorization"))
            throw new HorizonRefusal(401, "SEC-AUTH-002", "the CSRF check failed");

        if (headers.TryGetValue("X-JWT-CERT-POP", out var token))
        {
            if (headers.ContainsKey("X-API-ID"))
                throw new HorizonRefusal(400, "SEC-AUTH-010", "a proof comes with no account");

            return IdentifyByProof(token);
        }

        if (headers.TryGetValue("X-API-ID", out var id))
            return IdentifyByApiKey(id, headers.GetValueOrDefault("X-API-KEY"));

        return IdentifyByCertificate(request.ClientCertificate);
    }

    private static bool IsSignedBy(X509Certificate2 certificate, JsonObject header, byte[] input, byte[] signature)
    {
        using var rsa = certificate.GetRSAPublicKey();
        using var ecdsa = certificate.GetECDsaPublicKey();
        var hashBits = ecdsa?.KeySize switch
        {
            521 => 512,
            { } size => size,
            null => 256,
        };

        var algorithm = rsa is null ? $"ES{hashBits}" : $"RS{hashBits}";
        if (header.Count != 2 || (string?)header["typ"] != "JWT" || (string?)header["alg"] != algorithm)
            return false;

        var hash = new HashAlgorithmName($"SHA{hashBits}");
        return rsa is null
            ? ecdsa!.VerifyData(input, signature, hash)
            : rsa.VerifyData(input, signature, hash, RSASignaturePadding.Pkcs1);
    }

    private static bool IsCurrent(JsonNode claims, DateTimeOffset now)
    {
        var seconds = now.ToUnixTimeSeconds();
        return (long)claims["iat"]! <= seconds && seconds <= (long)claims["exp"]!;
    }

    private HorizonCaller IdentifyByApiKey(string id, string? givenKey)
    {
        if (!horizon.Accounts.TryGetValue(id, out var key) || key != givenKey)
            throw new HorizonRefusal(401, "SEC-AUTH-002", "invalid credentials");

        return new HorizonCaller(id);
    }

    private HorizonCaller IdentifyByCertificate(string? thumbprint)
    {
        if (thumbprint is null)
            throw new HorizonRefusal(401, "SEC-AUTH-009", "not authenticated");
        if (!horizon.ClientCertificates.TryGetValue(thumbprint, out var name))
            throw new HorizonRefusal(403, "SEC-AUTH-003", "the certificate is not trusted");

        return new HorizonCaller(name);
    }

    private HorizonCaller? IdentifyByProof(string token)
    {
        if (token.Split('.') is not [var head, var body, var encodedSignature])
            throw new HorizonRefusal(400, "SEC-AUTH-010", "the token has not three parts");

        var header = JsonNode.Parse(Base64Url.DecodeFromChars(head))!.AsObject();
        var claims = JsonNode.Parse(Base64Url.DecodeFromChars(body))!;
        using var certificate = X509Certificate2.CreateFromPem((string)claims["sub"]!);
        var input = Encoding.ASCII.GetBytes($"{head}.{body}");
        var signature = Base64Url.DecodeFromChars(encodedSignature);

        var now = horizon.Ca.State.Now;
        if (!IsSignedBy(certificate, header, input, signature) || !IsCurrent(claims, now))
            throw new HorizonRefusal(400, "SEC-AUTH-010", "the token's header, signature or time is wrong");
        if (!TryUseNonce((string?)claims["nonce"], now))
            return null;

        return new HorizonCaller($"pop:{certificate.SerialNumber}", certificate.Thumbprint);
    }

    private bool TryUseNonce(string? nonce, DateTimeOffset now) =>
        nonce is not null && _nonces.Remove(nonce, out var expiry) && expiry >= now;
}
