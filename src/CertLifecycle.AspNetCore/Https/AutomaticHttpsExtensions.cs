using System.Net.Security;
using CertLifecycle.AspNetCore;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>Gives an ASP.NET Core application automatic HTTPS.</summary>
public static class AutomaticHttpsExtensions
{
    private const int MaxOnDemandPerMinute = 1000;
    private const int MaxOnDemandTimeoutSeconds = 300;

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
        return builder.AddAutomaticHttps(options =>
        {
            foreach (var name in names)
                options.Names.Add(name);
        });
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

        var isRateValid = options.OnDemandPerMinute is >= 1 and <= MaxOnDemandPerMinute;
        var isTimeoutValid = options.OnDemandTimeout.TotalSeconds is >= 0 and <= MaxOnDemandTimeoutSeconds;
        if (!isRateValid || !isTimeoutValid)
        {
            throw new ArgumentException(
                "OnDemandPerMinute must be from 1 to 1000, and OnDemandTimeout at most five minutes.",
                nameof(configure)
            );
        }

        if (options.OnDemandLapse < TimeSpan.FromDays(1))
            throw new ArgumentException("OnDemandLapse must be at least a day, or null.", nameof(configure));

        List<string> names = [.. options.Names.Select(Normalize).Distinct()];
        foreach (var name in names)
        {
            builder.AddCertificate(NameRenewals.IdOf(name), certificate =>
                NameRenewals.Configure(certificate, name, options)
            );
        }

        options.DefaultName = options.DefaultName is null ? names.FirstOrDefault() : Normalize(options.DefaultName);

        builder.Services.AddSingleton(options);
        builder.Services.PostConfigure<CertLifecycleOptions>(engine => engine.WaitForHostStart = true);
        AddManagedNames(builder.Services, options);
        AddHandshakeServices(builder.Services, options);
        AddHostIntegration(builder.Services);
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

    // Here and below, services that need the store are passed as functions, so that a missing store is reported by the
    // check at start.
    private static void AddManagedNames(IServiceCollection services, AutomaticHttpsOptions options)
    {
        services.AddSingleton(provider => new NameRenewals(options, () => GetApplicationName(provider)));
        services.AddSingleton<IAutomaticHttps>(provider => new ManagedNames(
            provider.GetRequiredService<NameRenewals>(),
            provider.GetRequiredService<ICertificateManager>(),
            provider.GetRequiredService<ICertificateSelector>
        ));
        services.AddHostedService<LapsedNames>();
        services.AddHostedService(provider => new ManagedNamesUpdater(
            options,
            provider.GetRequiredService<IOptions<CertLifecycleOptions>>(),
            provider.GetRequiredService<NameRenewals>(),
            provider.GetRequiredService<ICertificateManager>(),
            provider.GetRequiredService<IRenewalStore>,
            provider.GetRequiredService<TimeProvider>(),
            provider.GetRequiredService<ILogger<ManagedNames>>()
        ));
    }

    private static void AddHandshakeServices(IServiceCollection services, AutomaticHttpsOptions options)
    {
        services.AddSingleton<OnDemandApprover>();
        services.AddSingleton<OnDemandIssuer>();
        services.AddSingleton<OnDemand>();
        services.AddSingleton(provider => new TlsFront(
            options,
            provider.GetRequiredService<ICertificateSelector>,
            provider.GetRequiredService<OnDemand>,
            new TlsAlpnResponder(provider.GetRequiredService<IChallengeAnswers>),
            provider.GetRequiredService<ILogger<TlsFront>>()
        ));
    }

    private static void AddHostIntegration(IServiceCollection services)
    {
        services.AddSingleton<KestrelSetup>();
        services.AddSingleton<EndpointHealth>();
        services.AddKeyedSingleton<IHealthCheck>(typeof(CertLifecycleHealthCheck), (provider, _) =>
            provider.GetRequiredService<EndpointHealth>()
        );
        services.AddSingleton<IPostConfigureOptions<KestrelServerOptions>>(provider =>
            provider.GetRequiredService<KestrelSetup>()
        );

        // Ahead of the host's own configuration, whose first UseHttps() needs a certificate.
        var kestrelSetup = ServiceDescriptor.Singleton<IConfigureOptions<KestrelServerOptions>>(provider =>
            provider.GetRequiredService<KestrelSetup>()
        );
        services.Insert(0, kestrelSetup);

        // Ahead of the other startup filters, since a challenge must be answered before host filtering.
        var challenges = ServiceDescriptor.Singleton<IStartupFilter, ChallengeMiddleware>(
            provider => new ChallengeMiddleware(provider.GetRequiredService<IChallengeAnswers>)
        );
        services.Insert(0, challenges);
    }

    private static string GetApplicationName(IServiceProvider provider) =>
        provider.GetRequiredService<IOptions<CertLifecycleOptions>>().Value.ApplicationName
        ?? provider.GetRequiredService<IHostEnvironment>().ApplicationName;

    // A name that is not valid stays as it is. It is reported at start, with every other mistake.
    private static string Normalize(string? name)
    {
        name ??= "";
        return Identifier.TryParse(name, out var identifier, out _) ? identifier.Value : name;
    }
}
