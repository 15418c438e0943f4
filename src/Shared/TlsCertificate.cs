using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

internal static class TlsCertificate
{
    /// <summary>
    /// Takes over a certificate with an in-memory key and returns one that <c>SslStream</c> can serve.
    /// Schannel cannot use in-memory keys; a PKCS#12 import gives it one that is deleted on disposal.
    /// </summary>
    public static X509Certificate2 ForServing(X509Certificate2 certificate)
    {
        if (!OperatingSystem.IsWindows())
            return certificate;

        using (certificate)
            return X509CertificateLoader.LoadPkcs12(certificate.Export(X509ContentType.Pkcs12), password: null);
    }
}
