using System.Security.Cryptography;

namespace CertLifecycle.Stores;

/// <summary>One of a sink's files as it is now. It has no contents if it cannot be parsed.</summary>
internal sealed record FoundFile(SinkOutput Output, byte[] Bytes, FileContents? Contents);

/// <summary>Reads back what a file sink's outputs hold.</summary>
internal static class FoundFiles
{
    /// <summary>Returns the files that exist.</summary>
    public static async Task<List<FoundFile>> ReadAsync(
        IEnumerable<SinkOutput> declared,
        CertificateReadOptions options,
        CancellationToken cancellationToken
    )
    {
        List<FoundFile> files = [];
        foreach (var output in declared)
        {
            if (await OutputFiles.ReadAsync(output.Location, cancellationToken) is not { } bytes)
                continue;

            var found = output with { Fingerprint = OutputFiles.Fingerprint(bytes) };
            files.Add(new FoundFile(found, bytes, TryParse(bytes, options, cancellationToken)));
        }

        return files;
    }

    /// <summary>
    /// The certificate that the files give a server, or null if they hold no certificate with its key. People often
    /// replace only the files that their server reads, so another certificate comes before the renewal's own.
    /// </summary>
    public static IssuedCertificate? FindCertificate(List<FoundFile> files, bool needsKey, OutputContext context)
    {
        var parsed = files.Select(file => file.Contents).OfType<FileContents>().ToList();
        var keys = parsed.SelectMany(contents => contents.Keys).ToList();
        try
        {
            using var pool = new CertificatePool(parsed.SelectMany(contents => contents.Certificates));
            var leaves = pool.FindLeaves().OrderBy(leaf => leaf.Thumbprint == context.Certificate?.Thumbprint);
            foreach (var leaf in leaves)
            {
                var key = CertificateAssembler.FindKeyOf(leaf, keys);
                if (key is not null || !needsKey)
                {
                    return IssuedCertificate.Create(
                        pool.ChainOf(leaf.RawData).Select(der => (ReadOnlyMemory<byte>)der),
                        key?.Pkcs8
                    );
                }
            }

            return null;
        }
        catch (CryptographicException)
        {
            return null;
        }
    }

    /// <summary>Whether a file holds the certificate's key, and no other.</summary>
    public static bool HoldsKeyOf(FoundFile file, IssuedCertificate certificate) =>
        file.Contents is { HasOtherEntries: false, Keys: [var key] } && KnownContent.IsKeyOf(certificate, key);

    private static FileContents? TryParse(
        byte[] bytes,
        CertificateReadOptions options,
        CancellationToken cancellationToken
    )
    {
        try
        {
            return FileContents.Parse(bytes, options, cancellationToken);
        }
        catch (FormatException)
        {
            return null;
        }
    }
}
