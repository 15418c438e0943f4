using System.Security.Cryptography;

namespace CertLifecycle;

internal static class PemKeys
{
    /// <summary>
    /// Reads the one unencrypted key in a PEM text, as PKCS#8, PKCS#1 or SEC1. Other blocks are passed over.
    /// </summary>
    /// <exception cref="FormatException">
    /// There is no such key. The message says why and holds nothing of the text.
    /// </exception>
    public static AsymmetricAlgorithm Import(string pem)
    {
        if (
            pem.Contains("ENCRYPTED PRIVATE KEY", StringComparison.Ordinal)
            || pem.Contains("Proc-Type: 4,ENCRYPTED", StringComparison.Ordinal)
        )
        {
            throw new FormatException("It is encrypted. Decrypt it first, for example with: openssl pkey -in FILE");
        }

        var keys = Pem.Blocks(pem)
            .Where(block => block.Label is "PRIVATE KEY" or "RSA PRIVATE KEY" or "EC PRIVATE KEY")
            .ToList();
        if (keys.Count == 0)
            throw new FormatException("It holds no complete PEM block with a private key.");
        if (keys.Count > 1)
            throw new FormatException("It holds several private keys. Keep one.");

        var (label, data) = keys[0];

        try
        {
            if (label == "RSA PRIVATE KEY")
            {
                var rsa = RSA.Create();
                rsa.ImportRSAPrivateKey(data, out _);
                return rsa;
            }

            if (label == "PRIVATE KEY")
                return PrivateKeys.ImportPkcs8(data);

            var ecdsa = ECDsa.Create();
            ecdsa.ImportECPrivateKey(data, out _);
            return ecdsa;
        }
        catch (Exception exception) when (exception is CryptographicException or PlatformNotSupportedException)
        {
            throw new FormatException("The key is damaged, or is neither RSA nor ECDSA.", exception);
        }
    }
}
