using System.Buffers.Text;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing;

/// <summary>Who calls. With a proof of possession, <c>Holds</c> is the thumbprint of the certificate.</summary>
internal sealed record HorizonCaller(string Name, string? Holds = null);

/// <summary>Checks the three ways of signing in.</summary>
internal sealed class HorizonLogins(TestHorizon horizon)
{
    private readonly Dictionary<string, DateTimeOffset> _nonces = [];

    public string NewNonce()
    {
        var nonce = RandomNumberGenerator.GetHexString(32);
        _nonces[nonce] = horizon.Ca.State.Now.AddSeconds(5);
        return nonce;
    }

    /// <summary>Null for a proof that has yet to get its nonce.</summary>
    public HorizonCaller? Identify(CaRequest request)
    {
        var headers = request.Headers;
        if (headers.ContainsKey("Cookie") || headers.ContainsKey("Authorization"))
            throw new HorizonRefusal(401, "SEC-AUTH-002", "the CSRF check failed");
        if (headers.TryGetValue("X-JWT-CERT-POP", out var token))
        {
            return headers.ContainsKey("X-API-ID")
                ? throw new HorizonRefusal(400, "SEC-AUTH-010", "a proof comes with no account")
                : Verify(token);
        }
        if (headers.TryGetValue("X-API-ID", out var id))
        {
            return horizon.Accounts.TryGetValue(id, out var key) && key == headers.GetValueOrDefault("X-API-KEY")
                ? new HorizonCaller(id)
                : throw new HorizonRefusal(401, "SEC-AUTH-002", "invalid credentials");
        }
        return request.ClientCertificate is not { } thumbprint
                ? throw new HorizonRefusal(401, "SEC-AUTH-009", "not authenticated")
            : horizon.ClientCertificates.TryGetValue(thumbprint, out var name) ? new HorizonCaller(name)
            : throw new HorizonRefusal(403, "SEC-AUTH-003", "the certificate is not trusted");
    }

    private HorizonCaller? Verify(string token)
    {
        if (token.Split('.') is not [var head, var body, var signature])
            throw new HorizonRefusal(400, "SEC-AUTH-010", "the token has not three parts");
        var header = JsonNode.Parse(Base64Url.DecodeFromChars(head))!.AsObject();
        var claims = JsonNode.Parse(Base64Url.DecodeFromChars(body))!;
        using var certificate = X509Certificate2.CreateFromPem((string)claims["sub"]!);
        using var rsa = certificate.GetRSAPublicKey();
        using var ecdsa = certificate.GetECDsaPublicKey();
        var bits = ecdsa?.KeySize switch
        {
            521 => 512,
            { } size => size,
            null => 256,
        };
        var input = Encoding.ASCII.GetBytes($"{head}.{body}");
        var signed = Base64Url.DecodeFromChars(signature);
        var hash = new HashAlgorithmName($"SHA{bits}");
        var now = horizon.Ca.State.Now;
        if (
            header.Count != 2
            || (string?)header["typ"] != "JWT"
            || (string?)header["alg"] != $"{(rsa is null ? 'E' : 'R')}S{bits}"
            || !(
                rsa?.VerifyData(input, signed, hash, RSASignaturePadding.Pkcs1)
                ?? ecdsa!.VerifyData(input, signed, hash)
            )
            || (long)claims["iat"]! > now.ToUnixTimeSeconds()
            || (long)claims["exp"]! < now.ToUnixTimeSeconds()
        )
        {
            throw new HorizonRefusal(400, "SEC-AUTH-010", "the token's header, signature or time is wrong");
        }

        return (string?)claims["nonce"] is { } nonce && _nonces.Remove(nonce, out var end) && end >= now
            ? new HorizonCaller($"pop:{certificate.SerialNumber}", certificate.Thumbprint)
            : null;
    }
}
