using System.Net.Security;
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

    /// <summary>
    /// Checks a server's certificate against the policy, for a library that takes only a validation callback. The host
    /// name is checked as usual.
    /// </summary>
    public static bool Accepts(
        X509ChainPolicy policy,
        X509Certificate? certificate,
        X509Chain? shown,
        SslPolicyErrors errors
    )
    {
        using var chain = new X509Chain { ChainPolicy = policy.Clone() };
        chain.ChainPolicy.ExtraStore.AddRange(shown?.ChainPolicy.ExtraStore ?? []);

        var otherErrors = errors & ~SslPolicyErrors.RemoteCertificateChainErrors;
        return otherErrors == SslPolicyErrors.None && certificate is X509Certificate2 leaf && chain.Build(leaf);
    }

    public static async Task<X509ChainPolicy> ReadPolicyAsync(string path, CancellationToken cancellationToken) =>
        ToPolicy(await ReadTextAsync(path, cancellationToken), path);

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

            if (policy.CustomTrustStore.Count == 0)
                throw new FormatException("It holds no -----BEGIN CERTIFICATE----- block.");

            return policy;
        }
        catch (Exception exception) when (exception is FormatException or CryptographicException)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The file '{path}' ({Purpose}) cannot be used. {exception.Message} "
                    + "Give the CA's root certificate in PEM."
            );
        }
    }
}
