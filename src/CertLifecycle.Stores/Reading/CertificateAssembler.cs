using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>Picks the one leaf among the certificates that were read, and joins it to its key and its chain.</summary>
internal static class CertificateAssembler
{
    /// <exception cref="FormatException">There is not exactly one leaf, or the key or chain is not its own.</exception>
    public static IssuedCertificate Assemble(
        FileContents main,
        List<FoundKey> keys,
        List<byte[]> issuers,
        string? keyPath
    )
    {
        using var leafPool = new CertificatePool(main.Leaf is null ? main.Certificates : [main.Leaf]);
        var candidates = leafPool.FindLeaves().ConvertAll(leaf => new Candidate(leaf, FindKeyOf(leaf, keys)));
        var chosen = keys.Count == 0 ? candidates : OneForEachKey(candidates);
        if (chosen is not [var only])
            throw NoSingleLeaf(candidates, chosen, keyPath);

        using var chainPool = new CertificatePool(main.Certificates.Concat(issuers));
        var chain = chainPool.ChainOf(only.Leaf.RawData);
        var usesGivenIssuers = chain.Exists(link => issuers.Exists(issuer => issuer.AsSpan().SequenceEqual(link)));
        if (issuers.Count > 0 && !usesGivenIssuers)
        {
            throw new FormatException(
                $"Its issuer, {Text.Excerpt(only.Leaf.Issuer)}, is not in the file that was given as its chain."
            );
        }

        return IssuedCertificate.Create(chain.Select(der => (ReadOnlyMemory<byte>)der), only.Key?.Pkcs8);
    }

    public static FoundKey? FindKeyOf(X509Certificate2 leaf, List<FoundKey> keys) =>
        keys.Find(key => key.PublicKey.AsSpan().SequenceEqual(leaf.PublicKey.ExportSubjectPublicKeyInfo()));

    private static List<Candidate> OneForEachKey(List<Candidate> candidates) =>
        [.. candidates.Where(candidate => candidate.Key is not null).DistinctBy(candidate => candidate.Key)];

    private static FormatException NoSingleLeaf(List<Candidate> candidates, List<Candidate> chosen, string? keyPath)
    {
        if (chosen.Count > 0 || candidates.Count == 0)
        {
            return new FormatException(
                $"It holds several certificates that are not one chain ({Describe(chosen)}). "
                    + "Keep one, or give its key or its alias."
            );
        }

        var keyPlace = string.IsNullOrEmpty(keyPath) ? "it" : $"'{keyPath}'";
        return new FormatException(
            $"The key in {keyPlace} does not belong to its certificate ({Describe(candidates)}). "
                + "Give the key that the certificate was issued for."
        );
    }

    private static string Describe(List<Candidate> candidates)
    {
        var names = candidates.Select(candidate =>
            $"{candidate.Leaf.Subject} serial {candidate.Leaf.SerialNumber}".Trim()
        );
        return Text.Excerpt(string.Join("; ", names), 400);
    }

    private sealed record Candidate(X509Certificate2 Leaf, FoundKey? Key);
}
