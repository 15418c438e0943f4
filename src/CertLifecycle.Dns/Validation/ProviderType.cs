using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Dns;

/// <summary>A provider's code and class.</summary>
internal sealed class ProviderType(string code, [DynamicallyAccessedMembers(ProviderType.Members)] Type implementation)
{
    public const DynamicallyAccessedMemberTypes Members = DynamicallyAccessedMemberTypes.PublicConstructors;

    private static readonly ProviderType[] BuiltIn =
    [
        new("acme-dns", typeof(AcmeDns)),
        new("acmedns", typeof(AcmeDns)),
        new("cloudflare", typeof(Cloudflare)),
        new("desec", typeof(Desec)),
        new("digitalocean", typeof(DigitalOcean)),
        new("dnsupdate", typeof(Rfc2136)),
        new("exec", typeof(Exec)),
        new("gandiv5", typeof(Gandi)),
        new("godaddy", typeof(GoDaddy)),
        new("hetzner", typeof(Hetzner)),
        new("httpreq", typeof(HttpReq)),
        new("ovh", typeof(Ovh)),
        new("pdns", typeof(PowerDns)),
        new("porkbun", typeof(Porkbun)),
        new("rfc2136", typeof(Rfc2136)),
        new("script", typeof(DnsScript)),
    ];

    public string Code => code;

    [DynamicallyAccessedMembers(Members)]
    public Type Implementation => implementation;

    /// <summary>Null after recording why there is none.</summary>
    public static IDnsProvider? Create(string code, DnsProviderSettings settings, IServiceProvider services)
    {
        List<ProviderType> all = [.. services.GetServices<ProviderType>().Reverse(), .. BuiltIn];
        if (all.Find(type => type.Code.Equals(code, StringComparison.OrdinalIgnoreCase)) is { } found)
        {
            return (IDnsProvider)
                ActivatorUtilities.CreateInstance(new WithSettings(services, settings), found.Implementation);
        }
        var advice = code.ToLowerInvariant() switch
        {
            "route53" => "Reference the package CertLifecycle.Dns.Aws and call AddRoute53().",
            "azuredns" => "Reference the package CertLifecycle.Dns.Azure and call AddAzureDns().",
            "gcloud" => "Reference the package CertLifecycle.Dns.Google and call AddGoogleCloudDns().",
            _ =>
                $"The known ones are {string.Join(", ", all.Select(type => type.Code).Union(["azuredns", "gcloud", "route53"]).Order(StringComparer.Ordinal))}. "
                    + "For any other, use exec with a program of yours, or httpreq with a service.",
        };
        settings.ReportProblem(
            "provider",
            $"{(code.Length == 0 ? "is missing" : $"is '{Text.Excerpt(code, 60)}', which is not registered")}. {advice}"
        );
        return null;
    }

    // It hides the container's list of services, which would rule out a constructor that takes the settings.
    private sealed record WithSettings(IServiceProvider Services, DnsProviderSettings Settings) : IServiceProvider
    {
        public object? GetService(Type serviceType) =>
            serviceType == typeof(DnsProviderSettings) ? Settings
            : serviceType == typeof(IServiceProviderIsService) ? null
            : Services.GetService(serviceType);
    }
}
