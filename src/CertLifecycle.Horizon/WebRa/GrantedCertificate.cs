using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>Takes the certificate, and a key that Horizon has made, out of a granted request.</summary>
internal static class GrantedCertificate
{
    /// <summary>The ticket with what the request holds, or null if it holds no new certificate.</summary>
    /// <exception cref="FormatException">What it holds cannot be used.</exception>
    public static RequestTicket? AddToTicket(JsonElement request, RequestTicket ticket, IssuedCertificate? old)
    {
        var pem = request.Member("certificate", JsonValueKind.Object)?.String("certificate");
        if (pem is null || Pem.Certificates(pem) is not [var leaf, ..])
            return null;

        // A renewal may go on showing the certificate that it replaces.
        if (old is not null && leaf.Span.SequenceEqual(old.FullChain[0].Span))
            return null;

        if (!ticket.HasServerKey)
            return ticket with { Certificates = Pem.Write(Pem.CertificateLabel, leaf) };

        var pkcs12 = request.Member("pkcs12", JsonValueKind.Object)?.String("value")
            ?? throw new FormatException(
                "It has no PKCS#12 file with the key. "
                    + "The profile may not show that on enrollment, or its keyAvailability has passed."
            );
        var password = request.Member("password", JsonValueKind.Object)?.String("value") ?? ticket.Password;
        var (key, issuers) = OpenPkcs12(Convert.FromBase64String(pkcs12), password);
        return ticket with
        {
            Certificates = Pem.Write(Pem.CertificateLabel, [leaf, .. issuers]),
            Key = key,
            Password = null,
        };
    }

    private static (byte[] Key, List<ReadOnlyMemory<byte>> Issuers) OpenPkcs12(byte[] pkcs12, string? password)
    {
        var flags = X509KeyStorageFlags.Exportable;
        if (!OperatingSystem.IsMacOS())
            flags |= X509KeyStorageFlags.EphemeralKeySet;

        X509Certificate2Collection certificates = [];
        try
        {
            certificates = X509CertificateLoader.LoadPkcs12Collection(pkcs12, password, flags);
            var leaf = certificates.FirstOrDefault(certificate => certificate.HasPrivateKey);
            using var key = (AsymmetricAlgorithm?)leaf?.GetRSAPrivateKey()
                ?? leaf?.GetECDsaPrivateKey()
                ?? throw new FormatException("Its PKCS#12 file holds no RSA or ECDSA key.");

            var issuers = certificates.Where(certificate => !certificate.HasPrivateKey);
            return (ExportPkcs8(key), [.. issuers.Select(issuer => (ReadOnlyMemory<byte>)issuer.RawData)]);
        }
        catch (CryptographicException)
        {
            throw new FormatException(
                "Its PKCS#12 file is damaged, or Horizon did not give its password. "
                    + "The profile must show that on enrollment."
            );
        }
        finally
        {
            foreach (var certificate in certificates)
                certificate.Dispose();
        }
    }

    // Windows exports an imported key only in encrypted form, so it is copied through a temporary password.
    private static byte[] ExportPkcs8(AsymmetricAlgorithm key)
    {
        var password = RandomNumberGenerator.GetHexString(32);
        var encryption = new PbeParameters(
            PbeEncryptionAlgorithm.Aes256Cbc,
            HashAlgorithmName.SHA256,
            iterationCount: 1
        );
        var encrypted = key.ExportEncryptedPkcs8PrivateKey(password, encryption);

        using AsymmetricAlgorithm copy = key is RSA ? RSA.Create() : ECDsa.Create();
        copy.ImportEncryptedPkcs8PrivateKey(password, encrypted, out _);
        return copy.ExportPkcs8PrivateKey();
    }
}
