using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Engine;

/// <summary>Holds what an issuer returned against what was asked for, before it replaces anything.</summary>
internal static class CertificateCheck
{
    public static IssuedCertificate Accept(
        IReadOnlyList<ReadOnlyMemory<byte>> chain,
        CertificateKey key,
        NameSet names,
        DateTimeOffset now
    )
    {
        if (chain.Count is 0 or > IssuedCertificate.MaxChainLength)
        {
            throw Refuse(
                $"its chain has {chain.Count} certificates, and 1 to {IssuedCertificate.MaxChainLength} are possible"
            );
        }

        IssuedCertificate certificate;
        try
        {
            certificate = new IssuedCertificate(chain, key.ExportPkcs8()) { KeyName = key.Name };
            foreach (var issuer in chain.Skip(1))
                X509CertificateLoader.LoadCertificate(issuer.Span).Dispose();
        }
        catch (CryptographicException exception)
        {
            throw Refuse($"it, or one of its chain, cannot be read ({exception.Message})");
        }

        if (!certificate.PublicKey.AsSpan().SequenceEqual(key.ExportPublicKey()))
            throw Refuse("it is for another key than the one in the request");
        // Extra names pass: some CAs add www. or the bare domain.
        if (names.Names.Except(certificate.Names).ToList() is [_, ..] missing)
            throw Refuse($"it lacks {string.Join(", ", missing.Take(20))}");
        if (certificate.NotAfter <= now || certificate.NotAfter <= certificate.NotBefore)
            throw Refuse($"it ends at {certificate.NotAfter:u}, and by this machine's clock it is {now:u}");
        return certificate;
    }

    public static CertLifecycleException Refuse(string cause) =>
        new(
            ErrorKind.Rejected,
            $"The certificate from the CA was not used, because {cause}. What is installed stays as it is."
        );
}
