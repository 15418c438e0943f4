using CertLifecycle.Horizon;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle;

/// <summary>Adds EverTrust Horizon. For its ACME profiles, see <see cref="AcmeDirectories.Horizon"/>.</summary>
public static class HorizonExtensions
{
    /// <summary>
    /// Registers the step types of this package, and sets the server and the credentials for the steps that name none.
    /// </summary>
    public static ICertLifecycleBuilder AddHorizon(
        this ICertLifecycleBuilder builder,
        Action<HorizonOptions>? configure = null
    )
    {
        ArgumentNullException.ThrowIfNull(builder);
        if (configure is not null)
            builder.Services.Configure(configure);
        return builder.AddStepType<WebRaIssuer>(WebRaIssuer.Type).AddStepType<DiscoveryHook>(DiscoveryHook.Type);
    }

    /// <summary>Gets the certificates from Horizon's WebRA, where an operator may have to approve each.</summary>
    public static CertificateBuilder UseWebRa(this CertificateBuilder certificate, Action<WebRaOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(certificate);
        ArgumentNullException.ThrowIfNull(configure);
        var options = new WebRaOptions();
        configure(options);
        return certificate.UseIssuer<WebRaIssuer>(options.ToStep());
    }

    /// <summary>
    /// Reports each certificate, and where it is installed, to a discovery campaign. A failed report is retried and
    /// fails nothing. With no <paramref name="configure"/>, the server and the credentials are those of an earlier
    /// <see cref="UseWebRa"/>, or else the defaults.
    /// </summary>
    public static CertificateBuilder ReportToHorizon(
        this CertificateBuilder certificate,
        string campaign,
        Action<HorizonOptions>? configure = null
    )
    {
        ArgumentNullException.ThrowIfNull(certificate);
        var options = new HorizonOptions();
        configure?.Invoke(options);

        var step = options.ToStep(DiscoveryHook.Type).With("campaign", campaign);
        if (configure is null && certificate.Build().Issuer is { Type: WebRaIssuer.Type } issuer)
        {
            foreach (var (name, _) in options.Server.Concat(options.Credentials))
                step = step.With(name, issuer.Json.String(name));
        }

        return certificate.AddHook<DiscoveryHook>(step);
    }
}
