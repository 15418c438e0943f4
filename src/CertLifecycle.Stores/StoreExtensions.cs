using CertLifecycle.Stores;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle;

/// <summary>Adds the file store.</summary>
public static class StoreExtensions
{
    /// <summary>
    /// Keeps renewals, certificates and accounts in a folder, which is made if need be and which several processes may
    /// share. A relative path starts at the content root. It also calls <see cref="SinkExtensions.AddSinks"/>.
    /// </summary>
    public static ICertLifecycleBuilder UseFileStore(this ICertLifecycleBuilder builder, string folder)
    {
        ArgumentNullException.ThrowIfNull(builder);
        builder.Services.Replace(ServiceDescriptor.Singleton<IRenewalStore>(services => CreateStore(services, folder)));

        // Inserted first, so that the host's own protector wins wherever it is registered.
        if (OperatingSystem.IsWindows())
            builder.Services.Insert(0, ServiceDescriptor.Singleton<IStoreKeyProtector, DpapiKeyProtector>());
        return builder.AddSinks();
    }

    private static FileStore CreateStore(IServiceProvider services, string folder)
    {
        if (string.IsNullOrWhiteSpace(folder) || folder.Any(char.IsControl))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "UseFileStore needs the path of a folder, and got none or one with a control character."
            );
        }

        var contentRoot = services.GetService<IHostEnvironment>()?.ContentRootPath;
        var root = Path.GetFullPath(Path.Combine(contentRoot ?? "", folder));
        return new FileStore(root, services.GetRequiredService<TimeProvider>());
    }
}
