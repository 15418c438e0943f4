using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>Signs requests as flattened JWS (RFC 7515) with a key that it owns.</summary>
internal sealed class AcmeSigner : IDisposable
{
    private readonly AsymmetricAlgorithm _key;
    private readonly JsonObject _jwk;
    private readonly string _algorithm;

    public AcmeSigner(AsymmetricAlgorithm key)
    {
        _key = key;
        _algorithm = Jws.AlgorithmOf(key);

        // The members stand in the order that the thumbprint needs (RFC 7638).
        if (key is RSA rsa)
        {
            var numbers = rsa.ExportParameters(includePrivateParameters: false);
            _jwk = new JsonObject
            {
                ["e"] = Encode(numbers.Exponent.AsSpan().TrimStart((byte)0)),
                ["kty"] = "RSA",
                ["n"] = Encode(numbers.Modulus.AsSpan().TrimStart((byte)0)),
            };
        }
        else
        {
            var point = ((ECDsa)key).ExportParameters(includePrivateParameters: false).Q;
            _jwk = new JsonObject
            {
                ["crv"] = $"P-{key.KeySize}",
                ["kty"] = "EC",
                ["x"] = Encode(point.X),
                ["y"] = Encode(point.Y),
            };
        }

        Thumbprint = Encode(SHA256.HashData(_jwk.ToUtf8()));
    }

    /// <summary>The account's URL. While it is null, requests carry the public key instead.</summary>
    public string? AccountUrl { get; set; }

    public string Thumbprint { get; }

    public JsonNode Jwk => _jwk.DeepClone();

    public static AcmeSigner Generate() => new(ECDsa.Create(ECCurve.NamedCurves.nistP256));

    public byte[] ExportPkcs8() => _key.ExportPkcs8PrivateKey();

    public JsonObject Sign(Uri url, JsonObject? payload, string? nonce)
    {
        var header = new JsonObject { ["alg"] = _algorithm, ["url"] = url.OriginalString };
        header.Set("nonce", nonce);
        header.Set(AccountUrl is null ? "jwk" : "kid", AccountUrl ?? Jwk);
        return Jws.Sign(header, payload, _key).ToFlattened();
    }

    /// <summary>Signs the external account binding for this key (RFC 8555 section 7.3.4).</summary>
    public JsonObject SignExternalAccountBinding(Uri newAccount, string keyId, byte[] macKey)
    {
        var header = new JsonObject
        {
            ["alg"] = "HS256",
            ["kid"] = keyId,
            ["url"] = newAccount.OriginalString,
        };
        return Jws.Sign(header, _jwk, input => HMACSHA256.HashData(macKey, input)).ToFlattened();
    }

    public void Dispose() => _key.Dispose();

    private static string Encode(ReadOnlySpan<byte> bytes) => Base64Url.EncodeToString(bytes);
}
