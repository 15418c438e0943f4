using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.AspNetCore;

/// <summary>Kestrel passes over the default certificate of its configuration once there is a selector, so it is read here.</summary>
internal static class DefaultCertificate
{
    public static SslStreamCertificateContext? Load(IServiceProvider services)
    {
        if (services.GetService<IConfiguration>()?.GetSection("Kestrel:Certificates:Default") is not { } settings || !settings.Exists())
            return null;
        try
        {
            var root = services.GetService<IHostEnvironment>()?.ContentRootPath ?? "";
            var path = Path.Combine(root, settings["Path"] ?? throw new IOException("Only a file can be used, by its Path."));
            X509Certificate2Collection all = [];
            if (settings["KeyPath"] is not { } key)
            {
                all = X509CertificateLoader.LoadPkcs12CollectionFromFile(path, settings["Password"]);
                return SslStreamCertificateContext.Create(all.FirstOrDefault(one => one.HasPrivateKey) ?? throw new IOException("It has no key."), all, offline: true);
            }
            all.ImportFromPemFile(path);
            key = Path.Combine(root, key);
            var leaf = settings["Password"] is { Length: > 0 } password ? X509Certificate2.CreateFromEncryptedPemFile(path, password, key) : X509Certificate2.CreateFromPemFile(path, key);
            return SslStreamCertificateContext.Create(TlsCertificate.ForServing(leaf), all, offline: true);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or CryptographicException)
        {
            services.GetRequiredService<ILogger<TlsFront>>().NoDefaultCertificate(exception.Message);
            return null;
        }
    }
}
