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

    /// <summary>Creates the provider with that code. If there is none, it reports a problem and returns null.</summary>
    public static IDnsProvider? Create(string code, DnsProviderSettings settings, IServiceProvider services)
    {
        // The latest registration of a code wins, also over a built-in provider.
        List<ProviderType> all = [.. services.GetServices<ProviderType>().Reverse(), .. BuiltIn];
        if (all.Find(type => type.Code.Equals(code, StringComparison.OrdinalIgnoreCase)) is { } found)
        {
            var servicesWithSettings = new ServicesWithSettings(services, settings);
            return (IDnsProvider)ActivatorUtilities.CreateInstance(servicesWithSettings, found.Implementation);
        }

        var problem = code.Length == 0 ? "is missing" : $"is '{Text.Excerpt(code, 60)}', which is not registered";
        settings.ReportProblem("provider", $"{problem}. {AdviceFor(code, all)}");
        return null;
    }

    private static string AdviceFor(string code, List<ProviderType> registered) =>
        code.ToLowerInvariant() switch
        {
            "route53" => "Reference the package CertLifecycle.Dns.Aws and call AddRoute53().",
            "azuredns" => "Reference the package CertLifecycle.Dns.Azure and call AddAzureDns().",
            "gcloud" => "Reference the package CertLifecycle.Dns.Google and call AddGoogleCloudDns().",
            _ => $"The known ones are {ListKnownCodes(registered)}. "
                + "For any other, use exec with a program of yours, or httpreq with a service.",
        };

    private static string ListKnownCodes(List<ProviderType> registered)
    {
        var codes = registered.Select(type => type.Code).Union(["azuredns", "gcloud", "route53"]);
        return string.Join(", ", codes.Order(StringComparer.Ordinal));
    }

    private sealed class ServicesWithSettings(IServiceProvider services, DnsProviderSettings settings)
        : IServiceProvider
    {
        public object? GetService(Type serviceType)
        {
            if (serviceType == typeof(DnsProviderSettings))
                return settings;

            // The container does not know the settings, so asking it would rule out a constructor that takes them.
            if (serviceType == typeof(IServiceProviderIsService))
                return null;

            return services.GetService(serviceType);
        }
    }
}
