namespace CertLifecycle;

internal static class AcmeUrls
{
    /// <summary>ACME needs HTTPS. Plain HTTP is allowed to this machine, for tests.</summary>
    public static bool IsSafe(Uri url) =>
        url.IsAbsoluteUri && (url.Scheme == "https" || (url.Scheme == "http" && url.IsLoopback));

    /// <summary>Whether it is one of the CAs that we know to validate from the internet.</summary>
    public static bool IsPublicCa(Uri directory) =>
        directory == AcmeDirectories.LetsEncrypt
        || directory == AcmeDirectories.LetsEncryptStaging
        || directory == AcmeDirectories.GoogleTrustServices
        || directory == AcmeDirectories.GoogleTrustServicesStaging
        || directory == AcmeDirectories.ZeroSsl;
}
