namespace CertLifecycle.RemoteHttp;

/// <summary>
/// A connection to a server's files. Paths are absolute, with no final slash. What it makes, the web server can read.
/// </summary>
internal interface IRemoteFolder : IAsyncDisposable
{
    /// <summary>Null if the server cannot tell.</summary>
    Task<bool?> ExistsAsync(string path, bool isFolder, CancellationToken cancellationToken);

    /// <summary>False if it was there already.</summary>
    Task<bool> MakeFolderAsync(string path, CancellationToken cancellationToken);

    Task PutAsync(string path, byte[] content, CancellationToken cancellationToken);

    /// <summary>One that is gone already is a success.</summary>
    Task DeleteFileAsync(string path, CancellationToken cancellationToken);

    /// <summary>Removes it only if it is empty, and says whether it is gone.</summary>
    Task<bool> TryDeleteFolderAsync(string path, CancellationToken cancellationToken);
}
