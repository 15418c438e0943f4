using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle.Stores.Import;

/// <summary>
/// Turns other clients' account keys into PKCS#8 in PEM. Each method returns null for a key that cannot be read.
/// </summary>
internal static class AccountKeys
{
    public static string? FromPem(string? pem) =>
        Export(() =>
            FileContents.Parse(Encoding.UTF8.GetBytes(pem ?? ""), new(), CancellationToken.None).Keys is [var key]
                ? PrivateKeys.ImportPkcs8(key.Pkcs8)
                : null
        );

    /// <summary>
    /// certbot's, as in RFC 7518 section 6. Its numbers have no leading zeros, which the framework wants.
    /// </summary>
    public static string? FromJwk(Loose jwk) =>
        Export(() =>
        {
            if (jwk["crv"].Text is { } curve)
                return Ec(curve[(curve.IndexOf('-') + 1)..], name => Base64Url.DecodeFromChars(jwk[name].Text));
            var modulus = Number("n", 0);
            var whole = modulus.Length;
            var half = (modulus.Length + 1) / 2;
            return whole is < 128 or > 2048
                ? null
                : RSA.Create(
                    new RSAParameters
                    {
                        Modulus = modulus,
                        Exponent = Number("e", 0),
                        D = Number("d", whole),
                        P = Number("p", half),
                        Q = Number("q", half),
                        DP = Number("dp", half),
                        DQ = Number("dq", half),
                        InverseQ = Number("qi", half),
                    }
                );

            byte[] Number(string name, int length) => Pad(Base64Url.DecodeFromChars(jwk[name].Text), length);
        });

    /// <summary>The decoded content of simple-acme's <c>Signer_v2</c>.</summary>
    public static string? FromSigner(Loose signer) =>
        Export(() =>
        {
            var export = signer["KeyExport"].Text ?? "";
            if (
                signer["KeyType"].Text?.StartsWith("RS", StringComparison.OrdinalIgnoreCase) != true
                && Loose.TryParse(export) is var numbers
            )
            {
                return Ec(numbers["HashSize"].Text, name => Convert.FromBase64String(numbers[name].Text ?? ""));
            }
            var rsa = RSA.Create();
            rsa.FromXmlString(export);
            return rsa;
        });

    private static ECDsa? Ec(string? size, Func<string, byte[]> number)
    {
        var (curve, length) = size switch
        {
            "256" => (ECCurve.NamedCurves.nistP256, 32),
            "384" => (ECCurve.NamedCurves.nistP384, 48),
            "512" or "521" => (ECCurve.NamedCurves.nistP521, 66),
            _ => default,
        };
        return length == 0
            ? null
            : ECDsa.Create(
                new ECParameters
                {
                    Curve = curve,
                    D = Pad(number("d"), length),
                    Q = new ECPoint { X = Pad(number("x"), length), Y = Pad(number("y"), length) },
                }
            );
    }

    private static byte[] Pad(byte[] number, int length) =>
        number.AsSpan().TrimStart((byte)0) is var digits
            ? [.. new byte[Math.Max(0, length - digits.Length)], .. digits]
            : [];

    private static string? Export(Func<AsymmetricAlgorithm?> open)
    {
        try
        {
            using var key = open();
            var pkcs8 = key?.ExportPkcs8PrivateKey();
            return pkcs8 is not null && PrivateKeys.GetPublicKey(pkcs8).Length > 0
                ? PemEncoding.WriteString("PRIVATE KEY", pkcs8)
                : null;
        }
        catch (Exception exception)
            when (exception is FormatException or CryptographicException or ArgumentException or System.Xml.XmlException
            )
        {
            return null;
        }
    }
}
