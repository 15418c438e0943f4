using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>Brings a <see cref="HookDocument"/> with the application. It replaces the store's at first, and whenever it has changed. The last call counts.</summary>
public static class HookDocumentExtensions
{
    /// <summary>Takes it from a JSON file. A relative path starts at the content root.</summary>
    public static ICertLifecycleBuilder UseHookDocument(this ICertLifecycleBuilder builder, string path)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        return Use(builder, (services, logger) => HookDocumentSeed.FromFile(Path.GetFullPath(Path.Combine(services.GetService<IHostEnvironment>()?.ContentRootPath ?? "", path)), logger));
    }

    /// <summary>Takes it from a section, or from the <c>deploy_hooks</c> section beneath it.</summary>
    public static ICertLifecycleBuilder UseHookDocument(this ICertLifecycleBuilder builder, IConfiguration configuration)
    {
        ArgumentNullException.ThrowIfNull(configuration);
        return Use(builder, (_, logger) => HookDocumentSeed.FromConfiguration(configuration, logger));
    }

    private static ICertLifecycleBuilder Use(ICertLifecycleBuilder builder, Func<IServiceProvider, ILogger, HookDocumentSeed> create)
    {
        builder.AddHooks().Services.Replace(ServiceDescriptor.Singleton(services => create(services, services.GetRequiredService<ILogger<HookDocumentSeed>>())))
            .TryAddEnumerable(ServiceDescriptor.Singleton<IValidateOptions<CertLifecycleOptions>, HookDocumentSeed>(services => services.GetRequiredService<HookDocumentSeed>()));
        return builder;
    }
}
