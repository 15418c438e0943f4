using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>
/// Recognizes a file that holds nothing but a renewal's current or previous certificate, their issuers and their keys.
/// </summary>
internal static class KnownContent
{
    public static bool IsOurs(
        byte[] file,
        DeliveryContext context,
        string? password,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var contents = FileContents.Parse(
                file,
                new CertificateReadOptions { Password = password },
                cancellationToken
            );
            return !contents.HasOtherEntries
                && contents.Certificates.Count + contents.Keys.Count > 0
                && contents.Certificates.TrueForAll(found =>
                    Known(context).SelectMany(known => known.FullChain).Any(own => own.Span.SequenceEqual(found))
                )
                && contents.Keys.TrueForAll(key => Known(context).Any(known => IsKeyOf(known, key)));
        }
        catch (FormatException)
        {
            return false;
        }
    }

    /// <summary>Whether it is a PEM file with certificates and no key.</summary>
    public static bool IsPublic(byte[] file) =>
        file.AsSpan().IndexOf("BEGIN CERTIFICATE"u8) >= 0 && file.AsSpan().IndexOf("PRIVATE KEY"u8) < 0;

    /// <summary>Whether the file has the issuer that a certificate came without.</summary>
    public static bool HasMissingIssuer(
        byte[] file,
        IssuedCertificate certificate,
        string? password,
        CancellationToken cancellationToken
    )
    {
        try
        {
            return certificate.FullChain is [var leaf]
                && FileContents.Guard(() =>
                {
                    using var pool = new CertificatePool(
                        FileContents
                            .Parse(file, new CertificateReadOptions { Password = password }, cancellationToken)
                            .Certificates
                    );
                    return pool.ChainOf(leaf.ToArray()).Count > 1;
                });
        }
        catch (FormatException)
        {
            return false;
        }
    }

    public static bool IsOurLeaf(ReadOnlyMemory<byte> leaf, DeliveryContext context) =>
        Known(context).Any(known => known.FullChain[0].Span.SequenceEqual(leaf.Span));

    private static IEnumerable<IssuedCertificate> Known(DeliveryContext context) =>
        new[] { context.Certificate, context.PreviousCertificate }.OfType<IssuedCertificate>();

    private static bool IsKeyOf(IssuedCertificate certificate, FoundKey key)
    {
        using var leaf = X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span);
        return CryptographicOperations.FixedTimeEquals(leaf.PublicKey.ExportSubjectPublicKeyInfo(), key.PublicKey);
    }
}
