using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>The three parts of a JSON web signature (RFC 7515), each in base64url.</summary>
internal readonly record struct Jws(string Header, string Payload, string Signature)
{
    private const string P256Oid = "1.2.840.10045.3.1.7";
    private const string P384Oid = "1.3.132.0.34";
    private const string P521Oid = "1.3.132.0.35";

    /// <summary>The <c>alg</c> for an RSA or ECDSA key.</summary>
    /// <exception cref="FormatException">There is none for its curve.</exception>
    public static string AlgorithmOf(AsymmetricAlgorithm key)
    {
        if (key is not ECDsa ecdsa)
            return "RS256";

        // The size alone does not identify a curve. A curve given by its parameters, with no name, is left to the
        // server to judge.
        var curve = ecdsa.ExportParameters(includePrivateParameters: false).Curve;
        var oid = curve.IsNamed ? curve.Oid.Value : null;
        return (key.KeySize, oid) switch
        {
            (256, null or P256Oid) => "ES256",
            (384, null or P384Oid) => "ES384",
            (521, null or P521Oid) => "ES512",
            _ => throw new FormatException("Its curve is none of P-256, P-384 and P-521."),
        };
    }

    public static Jws Sign(JsonObject header, JsonObject? payload, AsymmetricAlgorithm key) =>
        Sign(header, payload, input => SignData(key, input));

    public static Jws Sign(JsonObject header, JsonObject? payload, Func<byte[], byte[]> sign)
    {
        var head = Base64Url.EncodeToString(header.ToUtf8());
        var body = Base64Url.EncodeToString(payload?.ToUtf8());
        var signature = sign(Encoding.ASCII.GetBytes($"{head}.{body}"));
        return new Jws(head, body, Base64Url.EncodeToString(signature));
    }

    public string ToCompact() => $"{Header}.{Payload}.{Signature}";

    public JsonObject ToFlattened() =>
        new()
        {
            ["protected"] = Header,
            ["payload"] = Payload,
            ["signature"] = Signature,
        };

    private static byte[] SignData(AsymmetricAlgorithm key, byte[] input)
    {
        if (key is RSA rsa)
            return rsa.SignData(input, HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1);

        var hash = key.KeySize switch
        {
            256 => HashAlgorithmName.SHA256,
            384 => HashAlgorithmName.SHA384,
            _ => HashAlgorithmName.SHA512,
        };
        return ((ECDsa)key).SignData(input, hash);
    }
}
