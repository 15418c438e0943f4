using System.Security.Cryptography.X509Certificates;
using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>Gets the issuers of a granted certificate, and puts them in order.</summary>
internal static class CertificateChain
{
    private const string Purpose = "the question about the certificate's chain";
    private const int MaxLength = 16;
    private const int MaxReplyEntries = 100;

    /// <summary>The certificate and its issuers in order, up to the root if Horizon names that.</summary>
    public static async Task<List<ReadOnlyMemory<byte>>> GetAsync(
        WebRaRequestClient client,
        RequestTicket ticket,
        IssuedCertificate? old,
        CancellationToken cancellationToken
    )
    {
        var granted = Pem.Certificates(ticket.Certificates!);
        var leaf = granted[0];
        var reply = await client.GetChainAsync(Pem.Write(Pem.CertificateLabel, leaf), cancellationToken);

        // If Horizon refuses to name the issuers, they may be those of the old certificate.
        List<ReadOnlyMemory<byte>> candidates = reply.IsRefusal
            ? [.. granted, .. old?.FullChain ?? []]
            : [.. ReadCertificates(reply.Read(Purpose)), .. granted];
        if (Build(leaf, candidates) is { } chain)
            return chain;

        // Failing is better than replacing a working certificate with one that has no chain.
        if (!reply.IsSuccess)
            throw new CertLifecycleException(reply.ToError(Purpose));

        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            "Horizon names no issuer for the certificate, which is kept until it does. Add the issuing CA in Horizon."
        );
    }

    private static IEnumerable<ReadOnlyMemory<byte>> ReadCertificates(JsonElement reply)
    {
        if (reply.ValueKind != JsonValueKind.Array)
            return [];

        var entries = reply.EnumerateArray().Take(MaxReplyEntries);
        return entries.SelectMany(entry => Pem.Certificates(entry.String("pem") ?? ""));
    }

    /// <summary>Null if the leaf is not self-signed and its issuer is not among the candidates.</summary>
    private static List<ReadOnlyMemory<byte>>? Build(ReadOnlyMemory<byte> leaf, List<ReadOnlyMemory<byte>> candidates)
    {
        var pool = candidates.Prepend(leaf).Select(der => X509CertificateLoader.LoadCertificate(der.Span)).ToList();
        try
        {
            List<X509Certificate2> chain = [pool[0]];
            while (chain.Count < MaxLength && !IsSelfSigned(chain[^1]))
            {
                var issuer = pool.Find(candidate => IsIssuerOf(candidate, chain[^1]) && !chain.Contains(candidate));
                if (issuer is null)
                    break;

                chain.Add(issuer);
            }

            if (chain.Count == 1 && !IsSelfSigned(chain[0]))
                return null;

            return [.. chain.Select(certificate => (ReadOnlyMemory<byte>)certificate.RawData)];
        }
        finally
        {
            foreach (var certificate in pool)
                certificate.Dispose();
        }
    }

    private static bool IsSelfSigned(X509Certificate2 certificate) => IsIssuerOf(certificate, certificate);

    // Compares the names, and the key identifiers if both certificates have them. It verifies no signature.
    private static bool IsIssuerOf(X509Certificate2 issuer, X509Certificate2 certificate)
    {
        if (issuer.Subject != certificate.Issuer)
            return false;

        var authority = certificate.Extensions.OfType<X509AuthorityKeyIdentifierExtension>().FirstOrDefault();
        if (authority?.KeyIdentifier is not { } authorityKeyId)
            return true;

        var subjectKeyIds = issuer.Extensions.OfType<X509SubjectKeyIdentifierExtension>();
        return subjectKeyIds.All(keyId => keyId.SubjectKeyIdentifierBytes.Span.SequenceEqual(authorityKeyId.Span));
    }
}
