using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>The three parts of a JSON web signature (RFC 7515), each in base64url.</summary>
internal readonly record struct Jws(string Header, string Payload, string Signature)
{
    /// <summary>The <c>alg</c> for an RSA or ECDSA key.</summary>
    /// <exception cref="FormatException">There is none for its curve.</exception>
    public static string AlgorithmOf(AsymmetricAlgorithm key)
    {
        if (key is not ECDsa ecdsa)
            return "RS256";

        // Other curves have these sizes too. One that is spelled out instead of named is left to the server to judge.
        var curve = ecdsa.ExportParameters(includePrivateParameters: false).Curve;
        return (key.KeySize, curve.IsNamed ? curve.Oid.Value : null) switch
        {
            (256, null or "1.2.840.10045.3.1.7") => "ES256",
            (384, null or "1.3.132.0.34") => "ES384",
            (521, null or "1.3.132.0.35") => "ES512",
            _ => throw new FormatException("Its curve is none of P-256, P-384 and P-521."),
        };
    }

    public static Jws Sign(JsonObject header, JsonObject? payload, AsymmetricAlgorithm key) =>
        Sign(header, payload, input => key is RSA rsa
                ? rsa.SignData(input, HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1)
                : ((ECDsa)key).SignData(
                    input,
                    key.KeySize switch
                    {
                        256 => HashAlgorithmName.SHA256,
                        384 => HashAlgorithmName.SHA384,
                        _ => HashAlgorithmName.SHA512,
                    }
                ));

    public static Jws Sign(JsonObject header, JsonObject? payload, Func<byte[], byte[]> sign)
    {
        var head = Base64Url.EncodeToString(header.ToUtf8());
        var body = Base64Url.EncodeToString(payload?.ToUtf8());
        return new Jws(head, body, Base64Url.EncodeToString(sign(Encoding.ASCII.GetBytes($"{head}.{body}"))));
    }

    public string ToCompact() => $"{Header}.{Payload}.{Signature}";

    public JsonObject ToFlattened() =>
        new()
        {
            ["protected"] = Header,
            ["payload"] = Payload,
            ["signature"] = Signature,
        };
}
