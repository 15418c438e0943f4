using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Xml;

namespace CertLifecycle.Stores.Import;

/// <summary>
/// Turns other clients' account keys into PKCS#8 in PEM. Each method returns null for a key that cannot be read.
/// </summary>
internal static class AccountKeys
{
    private const int MinModulusBytes = 128;
    private const int MaxModulusBytes = 2048;

    public static string? FromPem(string? pem) => Export(() => ReadPem(pem));

    /// <summary>Reads certbot's key, a JWK as in RFC 7518 section 6.</summary>
    public static string? FromJwk(LenientJson jwk) => Export(() => ReadJwk(jwk));

    /// <summary>Reads the decoded content of simple-acme's <c>Signer_v2</c>.</summary>
    public static string? FromSigner(LenientJson signer) => Export(() => ReadSigner(signer));

    private static AsymmetricAlgorithm? ReadPem(string? pem)
    {
        var contents = FileContents.Parse(Encoding.UTF8.GetBytes(pem ?? ""), new(), CancellationToken.None);
        return contents.Keys is [var key] ? PrivateKeys.ImportPkcs8(key.Pkcs8) : null;
    }

    private static AsymmetricAlgorithm? ReadJwk(LenientJson jwk)
    {
        if (jwk["crv"].Text is { } curve)
        {
            var size = curve[(curve.IndexOf('-') + 1)..];
            return CreateEcKey(size, Number);
        }

        var modulus = Pad(Number("n"), 0);
        if (modulus.Length is < MinModulusBytes or > MaxModulusBytes)
            return null;

        var halfLength = (modulus.Length + 1) / 2;
        var parameters = new RSAParameters
        {
            Modulus = modulus,
            Exponent = Pad(Number("e"), 0),
            D = Pad(Number("d"), modulus.Length),
            P = Pad(Number("p"), halfLength),
            Q = Pad(Number("q"), halfLength),
            DP = Pad(Number("dp"), halfLength),
            DQ = Pad(Number("dq"), halfLength),
            InverseQ = Pad(Number("qi"), halfLength),
        };
        return RSA.Create(parameters);

        byte[] Number(string name) => Base64Url.DecodeFromChars(jwk[name].Text);
    }

    private static AsymmetricAlgorithm? ReadSigner(LenientJson signer)
    {
        var export = signer["KeyExport"].Text ?? "";
        var isRsa = signer["KeyType"].Text?.StartsWith("RS", StringComparison.OrdinalIgnoreCase) == true;
        if (!isRsa)
        {
            var numbers = LenientJson.TryParse(export);
            return CreateEcKey(numbers["HashSize"].Text, name => Convert.FromBase64String(numbers[name].Text ?? ""));
        }

        var rsa = RSA.Create();
        rsa.FromXmlString(export);
        return rsa;
    }

    private static ECDsa? CreateEcKey(string? size, Func<string, byte[]> number)
    {
        var (curve, length) = size switch
        {
            "256" => (ECCurve.NamedCurves.nistP256, 32),
            "384" => (ECCurve.NamedCurves.nistP384, 48),
            "512" or "521" => (ECCurve.NamedCurves.nistP521, 66),
            _ => default,
        };
        if (length == 0)
            return null;

        var parameters = new ECParameters
        {
            Curve = curve,
            D = Pad(number("d"), length),
            Q = new ECPoint { X = Pad(number("x"), length), Y = Pad(number("y"), length) },
        };
        return ECDsa.Create(parameters);
    }

    // The framework wants numbers of an exact length, but the files may have dropped or added leading zeros.
    private static byte[] Pad(byte[] number, int length)
    {
        var digits = number.AsSpan().TrimStart((byte)0);
        var zeros = new byte[Math.Max(0, length - digits.Length)];
        return [.. zeros, .. digits];
    }

    private static string? Export(Func<AsymmetricAlgorithm?> open)
    {
        try
        {
            using var key = open();
            var pkcs8 = key?.ExportPkcs8PrivateKey();
            var isUsable = pkcs8 is not null && PrivateKeys.GetPublicKey(pkcs8).Length > 0;
            return isUsable ? PemEncoding.WriteString("PRIVATE KEY", pkcs8) : null;
        }
        catch (Exception exception)
            when (exception is FormatException or CryptographicException or ArgumentException or XmlException)
        {
            return null;
        }
    }
}
