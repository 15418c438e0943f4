using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>
/// Reads, replaces and brings along a <see cref="HookDocument"/>. One that the application brings replaces the store's
/// at first, and whenever it has changed; the last call counts.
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

    /// <summary>Takes it from a JSON file. A relative path starts at the content root.</summary>
    public static ICertLifecycleBuilder UseHookDocument(this ICertLifecycleBuilder builder, string path)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        return Use(builder, (services, logger) =>
            HookDocumentSeed.FromFile(
                Path.GetFullPath(Path.Combine(services.GetService<IHostEnvironment>()?.ContentRootPath ?? "", path)),
                logger
            )
        );
    }

    /// <summary>Takes it from a section, or from the <c>deploy_hooks</c> section beneath it.</summary>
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
        builder
            .AddHooks()
            .Services.Replace(
                ServiceDescriptor.Singleton(services =>
                    create(services, services.GetRequiredService<ILogger<HookDocumentSeed>>())
                )
            )
            .TryAddEnumerable(
                ServiceDescriptor.Singleton<IValidateOptions<CertLifecycleOptions>, HookDocumentSeed>(services =>
                    services.GetRequiredService<HookDocumentSeed>()
                )
            );
        return builder;
    }
}
