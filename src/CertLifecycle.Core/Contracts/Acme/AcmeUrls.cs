namespace CertLifecycle;

internal static class AcmeUrls
{
    /// <summary>ACME needs HTTPS. Plain HTTP is allowed to this machine, for tests.</summary>
    public static bool IsSafe(Uri url) =>
        url.IsAbsoluteUri && (url.Scheme == "https" || (url.Scheme == "http" && url.IsLoopback));
}
