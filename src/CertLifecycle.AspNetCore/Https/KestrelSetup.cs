using System.Net.Security;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Options;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Finds every endpoint of Kestrel and gives it an <see cref="HttpsEndpoint"/>. It runs before the host's own
/// configuration and again after it, so the host may configure Kestrel in any order and replace any default.
/// </summary>
internal sealed class KestrelSetup(TlsFront front, EndpointHealth health)
    : IConfigureOptions<KestrelServerOptions>,
        IPostConfigureOptions<KestrelServerOptions>
{
    private readonly ConditionalWeakTable<ListenOptions, HttpsEndpoint> _endpoints = [];
    private readonly ConditionalWeakTable<KestrelServerOptions, HostHttpsDefaults> _httpsDefaults = [];

    public void Configure(KestrelServerOptions options) =>
        WithKnownKestrel(() =>
        {
            options.SetDevelopmentCertificate(PlaceholderCertificate.Create());
            options.SetIsDevelopmentCertificateLoaded(true);
            DefaultsOf(options);
        });

    public void PostConfigure(string? name, KestrelServerOptions options) =>
        WithKnownKestrel(() =>
        {
            WatchLaterEndpoints(options);
            ReloadSniEndpoints(options);
            foreach (var listen in options.GetEndpointsFromCode().Concat(options.GetEndpointsFromConfiguration()))
                EndpointOf(listen).InsertFront();
        });

    public void UseAutomaticHttps(ListenOptions listen, Action<SslServerAuthenticationOptions>? configure) =>
        EndpointOf(listen).UseAutomaticHttps(DefaultsOf(listen.KestrelServerOptions).Capture(), configure);

    private static void WithKnownKestrel(Action setUp)
    {
        try
        {
            setUp();
        }
        catch (MissingMemberException exception)
        {
            throw new InvalidOperationException(
                "AddAutomaticHttps cannot keep the host's TLS settings on this version of ASP.NET Core. "
                    + "Upgrade CertLifecycle.AspNetCore, or run the application on ASP.NET Core 10.",
                exception
            );
        }
    }

    // An endpoint with an Sni section keeps its other settings out of reach, so we have to see it being made.
    // Kestrel has made it already if the host has called UseHttps(), which reads the configuration.
    private static void ReloadSniEndpoints(KestrelServerOptions kestrel)
    {
        var removed = kestrel
            .GetEndpointsFromConfiguration()
            .RemoveAll(listen => listen.GetCallbackOptions() is not null);
        if (removed > 0)
            kestrel.ConfigurationLoader?.Reload();
    }

    // Kestrel makes the endpoints of its URLs and its configuration when it starts or reloads, one after the other.
    // For each it applies the endpoint defaults and then the HTTPS defaults.
    private void WatchLaterEndpoints(KestrelServerOptions kestrel)
    {
        var hostEndpointDefaults = kestrel.GetEndpointDefaults();
        var hostHttpsDefaults = DefaultsOf(kestrel).Freeze();
        HttpsEndpoint? beingMade = null;

        kestrel.ConfigureEndpointDefaults(listen =>
        {
            var endpoint = EndpointOf(listen);
            beingMade = endpoint;
            hostEndpointDefaults(listen);
            endpoint.InsertFront();
        });
        kestrel.ConfigureHttpsDefaults(https =>
        {
            hostHttpsDefaults(https);
            beingMade?.Settings = https;
        });
    }

    private HttpsEndpoint EndpointOf(ListenOptions listen) =>
        _endpoints.GetValue(listen, _ => new HttpsEndpoint(listen, front, health));

    private HostHttpsDefaults DefaultsOf(KestrelServerOptions kestrel) =>
        _httpsDefaults.GetValue(kestrel, _ => new HostHttpsDefaults(kestrel));
}
