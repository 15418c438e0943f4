namespace CertLifecycle.RemoteHttp;

/// <summary>
/// A connection to a server's files. Paths are absolute, with no final slash. The files and folders that it creates are
/// readable for the web server.
/// </summary>
internal interface IRemoteFolder : IAsyncDisposable
{
    /// <summary>Returns null if the server cannot tell.</summary>
    Task<bool?> ExistsAsync(string path, bool isFolder, CancellationToken cancellationToken);

    /// <summary>Returns false if the folder existed already.</summary>
    Task<bool> MakeFolderAsync(string path, CancellationToken cancellationToken);

    Task PutAsync(string path, byte[] content, CancellationToken cancellationToken);

    /// <summary>Succeeds also if the file does not exist.</summary>
    Task DeleteFileAsync(string path, CancellationToken cancellationToken);

    /// <summary>Removes the folder only if it is empty, and returns whether it did.</summary>
    Task<bool> TryDeleteFolderAsync(string path, CancellationToken cancellationToken);
}
