using CertLifecycle.Binding;
using CertLifecycle.Hosting;
using CertLifecycle.Services;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle;

/// <summary>Adds the engine to an application.</summary>
public static class CertLifecycleServiceCollectionExtensions
{
    /// <summary>Adds the engine and sets its options in code.</summary>
    public static ICertLifecycleBuilder AddCertLifecycle(
        this IServiceCollection services,
        Action<CertLifecycleOptions> configure
    )
    {
        ArgumentNullException.ThrowIfNull(configure);
        return services.Configure(configure).AddCertLifecycle();
    }

    /// <summary>
    /// Adds the engine and reads its options from a section, or from the <c>CertLifecycle</c> section beneath it.
    /// </summary>
    public static ICertLifecycleBuilder AddCertLifecycle(this IServiceCollection services, IConfiguration configuration)
    {
        ArgumentNullException.ThrowIfNull(configuration);
        return services
            .AddSingleton(new ConfiguredDefinitions(configuration))
            .AddCertLifecycle(options => OptionsReader.Bind(configuration, options));
    }

    /// <summary>
    /// Adds <see cref="ICertificateManager"/>, <see cref="IHookManager"/>, <see cref="IAcmeAccountManager"/> and the
    /// background service, which runs only in a host. Calling it again is harmless.
    /// </summary>
    public static ICertLifecycleBuilder AddCertLifecycle(this IServiceCollection services)
    {
        ArgumentNullException.ThrowIfNull(services);
        var builder = new Builder(services);
        if (services.Any(service => service.ServiceType == typeof(EngineGate)))
            return builder;

        services.AddCommon();
        services.AddStorage();
        services.AddBinding();
        services.AddEngine();
        builder.AddBuiltInSteps();
        services.AddServices();
        return builder;
    }

    private sealed record Builder(IServiceCollection Services) : ICertLifecycleBuilder;
}
