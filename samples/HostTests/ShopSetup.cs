using CertLifecycle;
using Microsoft.Extensions.DependencyInjection;

namespace HostTests;

/// <summary>The application's own registration, as its Program.cs would call it.</summary>
internal static class ShopSetup
{
    public static ICertLifecycleBuilder AddShopCertificates(this IServiceCollection services) =>
        services
            .AddCertLifecycle(options =>
            {
                options.Acme.Directory = AcmeDirectories.LetsEncrypt;
                options.Acme.AcceptTermsOfService = true;
            })
            .UseFileStore("state")
            .AddCertificate("shop", certificate =>
                certificate
                    .ForNames("shop.example.com")
                    .ValidateWithHttp()
                    .SaveAsPem("/etc/tls/shop")
                    .RunCommand("nginx -s reload")
            );
}
