using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>
/// A flattened JWS as the CA receives it. It shares no code with the client's signer, so neither can hide a fault of
/// the other.
/// </summary>
internal sealed class CaJws
{
    private readonly JsonObject _header;

    public CaJws(JsonNode? json)
    {
        var header = Text(json, "protected");
        var payload = Text(json, "payload");
        _header =
            JsonNode.Parse(Base64Url.DecodeFromChars(header)) as JsonObject
            ?? throw CaRefusal.Malformed("The protected header is not an object.");
        SignedBytes = Encoding.ASCII.GetBytes($"{header}.{payload}");
        Signature = Base64Url.DecodeFromChars(Text(json, "signature"));
        Payload =
            payload.Length == 0
                ? null
                : JsonNode.Parse(Base64Url.DecodeFromChars(payload)) as JsonObject
                    ?? throw CaRefusal.Malformed("The payload is not an object.");
        Key = _header["jwk"] is { } jwk ? new CaKey(jwk) : null;
        if (Key is null == this["kid"] is null)
            throw CaRefusal.Malformed("The header needs exactly one of jwk and kid.");
    }

    public byte[] SignedBytes { get; }

    public byte[] Signature { get; }

    /// <summary>Null in a POST-as-GET.</summary>
    public JsonObject? Payload { get; }

    public CaKey? Key { get; }

    public string? this[string header] => (string?)_header[header];

    public static string Text(JsonNode? json, string name) =>
        (string?)json?[name] ?? throw CaRefusal.Malformed($"The member '{name}' is missing.");
}

/// <summary>A client's public key, read from a JWK.</summary>
internal sealed class CaKey
{
    private readonly string _algorithm;
    private readonly HashAlgorithmName _hash;

    public CaKey(JsonNode jwk)
    {
        string[] members;
        if (CaJws.Text(jwk, "kty") == "RSA")
        {
            using var rsa = RSA.Create(new RSAParameters { Modulus = Bytes("n"), Exponent = Bytes("e") });
            if (rsa.KeySize < 2048 || Bytes("n")[0] == 0)
                throw new CaRefusal(400, "badPublicKey", "An RSA modulus has at least 2048 bits and no leading zero.");
            members = ["e", "kty", "n"];
            _algorithm = "RS256";
            _hash = HashAlgorithmName.SHA256;
            PublicKey = rsa.ExportSubjectPublicKeyInfo();
        }
        else
        {
            (var curve, var size, _algorithm, _hash) = CaJws.Text(jwk, "crv") switch
            {
                "P-256" => (ECCurve.NamedCurves.nistP256, 32, "ES256", HashAlgorithmName.SHA256),
                "P-384" => (ECCurve.NamedCurves.nistP384, 48, "ES384", HashAlgorithmName.SHA384),
                "P-521" => (ECCurve.NamedCurves.nistP521, 66, "ES512", HashAlgorithmName.SHA512),
                _ => throw new CaRefusal(400, "badPublicKey", "The curve is not supported."),
            };
            if (Bytes("x").Length != size || Bytes("y").Length != size)
                throw new CaRefusal(400, "badPublicKey", "The coordinates must keep their leading zeros.");
            using var ecdsa = ECDsa.Create(
                new ECParameters
                {
                    Curve = curve,
                    Q = new ECPoint { X = Bytes("x"), Y = Bytes("y") },
                }
            );
            members = ["crv", "kty", "x", "y"];
            PublicKey = ecdsa.ExportSubjectPublicKeyInfo();
        }

        var canonical = $"{{{string.Join(',', members.Select(name => $"\"{name}\":\"{CaJws.Text(jwk, name)}\""))}}}";
        Thumbprint = Base64Url.EncodeToString(SHA256.HashData(Encoding.UTF8.GetBytes(canonical)));

        byte[] Bytes(string name) => Base64Url.DecodeFromChars(CaJws.Text(jwk, name));
    }

    public string Thumbprint { get; }

    public byte[] PublicKey { get; }

    public void Verify(CaJws jws)
    {
        if (jws["alg"] != _algorithm)
            throw new CaRefusal(400, "badSignatureAlgorithm", $"This key signs with {_algorithm}.");

        using AsymmetricAlgorithm key = _algorithm == "RS256" ? RSA.Create() : ECDsa.Create();
        key.ImportSubjectPublicKeyInfo(PublicKey, out _);
        if (
            !(
                key is RSA rsa
                    ? rsa.VerifyData(jws.SignedBytes, jws.Signature, _hash, RSASignaturePadding.Pkcs1)
                    : ((ECDsa)key).VerifyData(jws.SignedBytes, jws.Signature, _hash)
            )
        )
        {
            throw CaRefusal.Malformed("The signature is wrong.");
        }
    }
}
