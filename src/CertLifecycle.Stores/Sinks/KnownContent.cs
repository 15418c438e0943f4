using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>
/// Recognizes a file that holds nothing but a renewal's current or previous certificate, their issuers and their keys.
/// </summary>
internal static class KnownContent
{
    public static bool IsOurs(byte[] file, Claimant claimant, string? password, CancellationToken cancellationToken)
    {
        try
        {
            var contents = Parse(file, password, cancellationToken);
            var isEmpty = contents.Certificates.Count == 0 && contents.Keys.Count == 0;
            if (isEmpty || contents.HasOtherEntries)
                return false;

            return contents.Certificates.TrueForAll(certificate => IsInOurChains(certificate, claimant))
                && contents.Keys.TrueForAll(key => claimant.Certificates.Any(known => IsKeyOf(known, key)));
        }
        catch (FormatException)
        {
            return false;
        }
    }

    /// <summary>Whether it has a key that is not the renewal's. One that cannot be opened may have.</summary>
    public static bool MayHoldForeignKey(
        byte[] file,
        Claimant claimant,
        string? password,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var contents = Parse(file, password, cancellationToken);
            return contents.HasOtherEntries
                || contents.Keys.Exists(key => !claimant.Certificates.Any(known => IsKeyOf(known, key)));
        }
        catch (FormatException)
        {
            return !IsPublic(file);
        }
    }

    /// <summary>Whether it is a PEM file with certificates and no key.</summary>
    public static bool IsPublic(byte[] file) =>
        file.AsSpan().IndexOf("BEGIN CERTIFICATE"u8) >= 0 && file.AsSpan().IndexOf("PRIVATE KEY"u8) < 0;

    /// <summary>Whether the certificate has no chain, and the file holds its issuer.</summary>
    public static bool HasMissingIssuer(
        byte[] file,
        IssuedCertificate certificate,
        string? password,
        CancellationToken cancellationToken
    )
    {
        if (certificate.FullChain is not [var leaf])
            return false;

        try
        {
            return FileContents.Guard(() =>
            {
                using var pool = new CertificatePool(Parse(file, password, cancellationToken).Certificates);
                return pool.ChainOf(leaf.ToArray()).Count > 1;
            });
        }
        catch (FormatException)
        {
            return false;
        }
    }

    public static bool IsOurLeaf(ReadOnlyMemory<byte> leaf, Claimant claimant) =>
        claimant.Certificates.Any(known => known.FullChain[0].Span.SequenceEqual(leaf.Span));

    private static FileContents Parse(byte[] file, string? password, CancellationToken cancellationToken) =>
        FileContents.Parse(file, new CertificateReadOptions { Password = password }, cancellationToken);

    private static bool IsInOurChains(byte[] certificate, Claimant claimant) =>
        claimant.Certificates.SelectMany(known => known.FullChain).Any(own => own.Span.SequenceEqual(certificate));

    public static bool IsKeyOf(IssuedCertificate certificate, FoundKey key)
    {
        using var leaf = X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span);
        return CryptographicOperations.FixedTimeEquals(leaf.PublicKey.ExportSubjectPublicKeyInfo(), key.PublicKey);
    }
}
