using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>Opens a file store that is not the host's own.</summary>
public static class FileStores
{
    /// <summary>Opens an existing folder, for example for <see cref="ICertificateManager.CopyStoreAsync"/>.</summary>
    /// <exception cref="CertLifecycleException">It does not exist, or any user can write to it.</exception>
    public static IRenewalStore Open(string folder)
    {
        if (!Directory.Exists(folder))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"There is no store folder '{Text.Excerpt(folder ?? "", 300)}'. Correct the path."
            );
        }

        return new FileStore(Path.GetFullPath(folder), TimeProvider.System);
    }
}
