using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>The roots that vouch for one private server.</summary>
internal static class TrustedRoots
{
    private const int MaxBytes = 4 * 1024 * 1024;
    private const string Purpose = "trusted roots";

    public static async Task<string> ReadTextAsync(string path, CancellationToken cancellationToken) =>
        await TextFile.ReadAsync(path, MaxBytes, Purpose, cancellationToken);

    public static X509ChainPolicy ToPolicy(string pem, string path)
    {
        var policy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
            DisableCertificateDownloads = true,
        };
        try
        {
            foreach (var root in Pem.Certificates(pem))
                policy.CustomTrustStore.Add(X509CertificateLoader.LoadCertificate(root.Span));
            return policy.CustomTrustStore.Count > 0 ? policy : throw new FormatException("It holds no -----BEGIN CERTIFICATE----- block.");
        }
        catch (Exception exception) when (exception is FormatException or CryptographicException)
        {
            throw new CertLifecycleException(ErrorKind.Configuration, $"The file '{path}' ({Purpose}) cannot be used. {exception.Message} Give the CA's root certificate in PEM.");
        }
    }
}
