using System.Net.Security;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>Gives an ASP.NET Core application automatic HTTPS.</summary>
public static class AutomaticHttpsExtensions
{
    /// <summary>
    /// Gets a certificate for each name, and has every HTTPS endpoint of Kestrel serve the store's certificates. The
    /// application answers the CA's challenges on its own ports. Call it once.
    /// </summary>
    public static ICertLifecycleBuilder AddAutomaticHttps(
        this ICertLifecycleBuilder builder,
        params IEnumerable<string> names
    )
    {
        ArgumentNullException.ThrowIfNull(names);
        return builder.AddAutomaticHttps(options => names.ToList().ForEach(options.Names.Add));
    }

    /// <summary>Does the same with more settings. <paramref name="configure"/> runs at once.</summary>
    public static ICertLifecycleBuilder AddAutomaticHttps(
        this ICertLifecycleBuilder builder,
        Action<AutomaticHttpsOptions> configure
    )
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentNullException.ThrowIfNull(configure);
        if (builder.Services.Any(service => service.ServiceType == typeof(AutomaticHttpsOptions)))
        {
            throw new InvalidOperationException(
                "AddAutomaticHttps has been called already. Give all the names in one call."
            );
        }

        var options = new AutomaticHttpsOptions();
        configure(options);
        if (options.OnDemandPerMinute is < 1 or > 1000 || options.OnDemandTimeout.TotalSeconds is < 0 or > 300)
        {
            throw new ArgumentException(
                "OnDemandPerMinute must be from 1 to 1000, and OnDemandTimeout at most five minutes.",
                nameof(configure)
            );
        }

        // A name that is not valid is reported at start, with every other mistake.
        List<string> names = [.. options.Names.Select(Normalize).Distinct()];
        names.ForEach(name =>
            builder.AddCertificate(ManagedNames.IdOf(name), certificate =>
                ManagedNames.Define(options, name, certificate)
            )
        );
        options.DefaultName = options.DefaultName is { } own ? Normalize(own) : names.FirstOrDefault();

        builder
            .Services.AddSingleton(options)
            .AddSingleton<IAutomaticHttps, ManagedNames>()
            .AddHostedService<ManagedNames>()
            .AddSingleton<OnDemand>()
            .AddSingleton<TlsFront>()
            .PostConfigure<CertLifecycleOptions>(engine => engine.WaitForHostStart = true);

        builder.Services.AddSingleton<KestrelSetup>().AddSingleton<EndpointHealth>();
        builder.Services.AddKeyedSingleton<IHealthCheck>(typeof(CertLifecycleHealthCheck), (services, _) =>
            services.GetRequiredService<EndpointHealth>()
        );
        builder.Services.AddSingleton<IPostConfigureOptions<KestrelServerOptions>>(services =>
            services.GetRequiredService<KestrelSetup>()
        );

        // In front: the host's first UseHttps() needs a certificate, and a challenge must come before host filtering.
        builder.Services.Insert(
            0,
            ServiceDescriptor.Singleton<IConfigureOptions<KestrelServerOptions>>(services =>
                services.GetRequiredService<KestrelSetup>()
            )
        );
        builder.Services.Insert(0, ServiceDescriptor.Singleton<IStartupFilter, ChallengeMiddleware>());
        return builder;
    }

    /// <summary>
    /// Takes the place of <c>UseHttps</c>, with a way to adjust each handshake. The host's HTTPS defaults apply to it,
    /// and so does <c>Kestrel:EndpointDefaults</c>. Endpoints get automatic certificates without this call too.
    /// </summary>
    /// <param name="listen">The endpoint.</param>
    /// <param name="configure">Adjusts each handshake, for example to ask for a client certificate.</param>
    public static ListenOptions UseAutomaticHttps(
        this ListenOptions listen,
        Action<SslServerAuthenticationOptions>? configure = null
    )
    {
        ArgumentNullException.ThrowIfNull(listen);
        var setup = listen.ApplicationServices.GetService<KestrelSetup>()
            ?? throw new InvalidOperationException("Call AddCertLifecycle().AddAutomaticHttps(...) first.");
        setup.UseAutomaticHttps(listen, configure);
        return listen;
    }

    private static string Normalize(string name) =>
        Identifier.TryParse(name ?? "", out var parsed, out _) ? parsed.Value : name ?? "";
}
