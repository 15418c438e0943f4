using CertLifecycle.Hooks;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>
/// Reads and replaces the <see cref="HookDocument"/>, or loads it from a file or from configuration. A loaded document
/// overwrites the stored one on first use and whenever it changes. The last call of <c>UseHookDocument</c> counts.
/// </summary>
public static class HookDocumentExtensions
{
    /// <inheritdoc cref="IHookDocumentManager.GetJsonAsync" />
    public static async Task<HookDocument> GetAsync(
        this IHookDocumentManager manager,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(manager);
        return HookDocument.Parse(await manager.GetJsonAsync(cancellationToken).ConfigureAwait(false));
    }

    /// <summary>Does what <see cref="IHookDocumentManager.ReplaceJsonAsync"/> does.</summary>
    public static async Task ReplaceAsync(
        this IHookDocumentManager manager,
        HookDocument document,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(manager);
        ArgumentNullException.ThrowIfNull(document);
        HookDocumentCheck.Run(document);
        await manager
            .ReplaceJsonAsync(HookDocumentJson.Write(document).ToJsonString(), triggeredBy, cancellationToken)
            .ConfigureAwait(false);
    }

    /// <summary>Loads the document from a JSON file. A relative path starts at the content root.</summary>
    public static ICertLifecycleBuilder UseHookDocument(this ICertLifecycleBuilder builder, string path)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        return Use(builder, (services, logger) =>
        {
            var contentRoot = services.GetService<IHostEnvironment>()?.ContentRootPath ?? "";
            return HookDocumentSeed.FromFile(Path.GetFullPath(Path.Combine(contentRoot, path)), logger);
        });
    }

    /// <summary>Loads the document from a section, or from the <c>deploy_hooks</c> section beneath it.</summary>
    public static ICertLifecycleBuilder UseHookDocument(
        this ICertLifecycleBuilder builder,
        IConfiguration configuration
    )
    {
        ArgumentNullException.ThrowIfNull(configuration);
        return Use(builder, (_, logger) => HookDocumentSeed.FromConfiguration(configuration, logger));
    }

    private static ICertLifecycleBuilder Use(
        ICertLifecycleBuilder builder,
        Func<IServiceProvider, ILogger, HookDocumentSeed> create
    )
    {
        builder.AddHooks();
        builder.Services.Replace(
            ServiceDescriptor.Singleton(services =>
                create(services, services.GetRequiredService<ILogger<HookDocumentSeed>>())
            )
        );
        builder.Services.TryAddEnumerable(
            ServiceDescriptor.Singleton<IValidateOptions<CertLifecycleOptions>, HookDocumentSeed>(services =>
                services.GetRequiredService<HookDocumentSeed>()
            )
        );
        return builder;
    }
}
