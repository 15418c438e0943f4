using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>Signs requests as flattened JWS (RFC 7515) with a key that it owns.</summary>
internal sealed class AcmeSigner : IDisposable
{
    private readonly AsymmetricAlgorithm _key;
    private readonly JsonObject _jwk;
    private readonly string _algorithm;
    private readonly HashAlgorithmName _hash;

    public AcmeSigner(AsymmetricAlgorithm key)
    {
        _key = key;

        // The members stand in the order that the thumbprint needs (RFC 7638).
        if (key is RSA rsa)
        {
            var numbers = rsa.ExportParameters(includePrivateParameters: false);
            (_algorithm, _hash) = ("RS256", HashAlgorithmName.SHA256);
            _jwk = new JsonObject { ["e"] = Encode(numbers.Exponent.AsSpan().TrimStart((byte)0)), ["kty"] = "RSA", ["n"] = Encode(numbers.Modulus.AsSpan().TrimStart((byte)0)) };
        }
        else
        {
            var numbers = ((ECDsa)key).ExportParameters(includePrivateParameters: false);
            var point = numbers.Q;

            // Other curves have these sizes too. One that is spelled out instead of named is left to the CA to judge.
            (_algorithm, _hash) = (key.KeySize, numbers.Curve.IsNamed ? numbers.Curve.Oid.Value : null) switch
            {
                (256, null or "1.2.840.10045.3.1.7") => ("ES256", HashAlgorithmName.SHA256),
                (384, null or "1.3.132.0.34") => ("ES384", HashAlgorithmName.SHA384),
                (521, null or "1.3.132.0.35") => ("ES512", HashAlgorithmName.SHA512),
                _ => throw new FormatException("Its curve is none of P-256, P-384 and P-521."),
            };
            _jwk = new JsonObject { ["crv"] = $"P-{key.KeySize}", ["kty"] = "EC", ["x"] = Encode(point.X), ["y"] = Encode(point.Y) };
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
        return Flatten(header, payload, input => _key is RSA rsa ? rsa.SignData(input, _hash, RSASignaturePadding.Pkcs1) : ((ECDsa)_key).SignData(input, _hash));
    }

    /// <summary>Binds this key to an account that the CA knows otherwise (RFC 8555 section 7.3.4).</summary>
    public JsonObject Bind(Uri newAccount, string keyId, byte[] macKey) =>
        Flatten(new JsonObject { ["alg"] = "HS256", ["kid"] = keyId, ["url"] = newAccount.OriginalString }, _jwk, input => HMACSHA256.HashData(macKey, input));

    public void Dispose() => _key.Dispose();

    private static string Encode(ReadOnlySpan<byte> bytes) => Base64Url.EncodeToString(bytes);

    private static JsonObject Flatten(JsonObject header, JsonObject? payload, Func<byte[], byte[]> sign)
    {
        var (head, body) = (Encode(header.ToUtf8()), Encode(payload?.ToUtf8()));
        return new JsonObject { ["protected"] = head, ["payload"] = body, ["signature"] = Encode(sign(Encoding.ASCII.GetBytes($"{head}.{body}"))) };
    }
}
