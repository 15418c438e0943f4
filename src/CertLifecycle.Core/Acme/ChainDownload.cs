using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Acme;

/// <summary>Downloads a certificate with the preferred one of its chains (RFC 8555 section 7.4.2).</summary>
internal static class ChainDownload
{
    private const int MaxAlternates = 10;
    private const string Purpose = "the certificate's download";

    public static async Task<List<ReadOnlyMemory<byte>>> RunAsync(
        AcmeSession session,
        Uri url,
        ILogger logger,
        CancellationToken cancellationToken
    )
    {
        var reply = await session.ReadAsync(url, Purpose, cancellationToken);
        var (chain, top) = Parse(reply);
        if (session.Settings.PreferredChain is not { } wanted || wanted.Equals(top, StringComparison.OrdinalIgnoreCase))
            return chain;

        List<string> offered = [top];
        foreach (var alternate in reply.Alternates.Take(MaxAlternates))
        {
            try
            {
                var (other, otherTop) = Parse(await session.ReadAsync(alternate, Purpose, cancellationToken));
                if (wanted.Equals(otherTop, StringComparison.OrdinalIgnoreCase))
                    return other;
                offered.Add(otherTop);
            }
            catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Rejected)
            {
                // Any other failure keeps the order for a later run, which is better than months with the wrong chain.
                offered.Add($"one that could not be read ({exception.Message})");
            }
        }

        logger.PreferredChainMissing(wanted, offered);
        return chain;
    }

    private static (List<ReadOnlyMemory<byte>> Chain, string TopIssuer) Parse(AcmeReply reply)
    {
        try
        {
            var chain = Pem.Certificates(reply.Body);
            if (chain.Count == 0)
                throw new FormatException("It holds none.");

            using var top = X509CertificateLoader.LoadCertificate(chain[^1].Span);
            return (chain, top.GetNameInfo(X509NameType.SimpleName, forIssuer: true));
        }
        catch (Exception exception) when (exception is FormatException or CryptographicException)
        {
            throw reply.Malformed($"is not a chain of certificates in PEM. {exception.Message}");
        }
    }
}
