using System.Collections.Concurrent;
using System.Security.Cryptography;

namespace CertLifecycle.Stores;

/// <summary>
/// Keeps renewals as <c>&lt;id&gt;.renewal.json</c> at the top of a folder, and each other collection in a folder
/// below.
/// </summary>
internal sealed class FileStore : IRenewalStore
{
    private const string RenewalSuffix = ".renewal.json";
    private const string RecordSuffix = ".json";
    private const int WriteLockCount = 64;

    private readonly StoreFolder _folder;
    private readonly FileLocks _locks;
    private readonly TimeProvider _time;
    private readonly SemaphoreSlim[] _writers =
    [
        .. Enumerable.Range(0, WriteLockCount).Select(_ => new SemaphoreSlim(1)),
    ];

    // The renewal files whose ending somebody wrote in another letter case.
    private readonly ConcurrentDictionary<string, string> _spellings = new();

    public FileStore(string root, TimeProvider time)
    {
        _time = time;
        try
        {
            _folder = new StoreFolder(Path.TrimEndingDirectorySeparator(root));
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"The store folder '{root}' cannot be used. {exception.Message} Name a folder that this process can write."
            );
        }

        _locks = new FileLocks(_folder, time);
    }

    public Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var (folder, suffix) = Locate(new RecordKey(collection, "any").Collection);

        // A store folder that has gone is an error, not an empty store.
        var paths =
            collection == RecordKey.Renewals || Directory.Exists(folder) ? Directory.EnumerateFiles(folder) : [];
        return Task.FromResult<IReadOnlyList<string>>([
            .. paths.Select(path => ToName(path, suffix)).OfType<string>().Distinct(),
        ]);
    }

    public Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken) =>
        Task.FromResult<IReadOnlyList<string>>([
            .. Directory
                .EnumerateDirectories(_folder.Root)
                .Select(Path.GetFileName)
                .OfType<string>()
                .Where(RecordKey.IsValidName)
                .Union([RecordKey.Renewals]),
        ]);

    public IDisposable Watch(string collection, Action<string?> changed)
    {
        var (folder, suffix) = Locate(new RecordKey(collection, "any").Collection);
        _folder.Create(folder);
        return FolderWatcher.Start(folder, path => ToName(path, suffix), changed);
    }

    // The files are small and local. Reading them on the spot costs less than handing the read to another thread.
    public Task<StoredRecord?> ReadAsync(RecordKey key, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        return Task.FromResult(Read(Describe(key)));
    }

    public async Task<string?> TryWriteAsync(
        RecordKey key,
        ReadOnlyMemory<byte> content,
        string? expectedVersion,
        CancellationToken cancellationToken
    )
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(content.Length, StoredRecord.MaxLength);
        return await ChangeAsync(
            key,
            async path =>
            {
                _folder.Create(Path.GetDirectoryName(path)!);
                using var staged = StagedFile.Create(path, content.Span, isPrivate: true, _folder.Owner);

                // Checked after the slow flush: an editor takes no lock, so the moment until the rename must be short.
                if (Read(path)?.Version != expectedVersion)
                    return false;
                await staged.CommitAsync(_time);
                Posix.FlushDirectory(staged.Folder);
                return true;
            },
            cancellationToken
        )
            ? VersionOf(content.Span)
            : null;
    }

    public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken) =>
        ChangeAsync(
            key,
            path =>
            {
                if (Read(path) is not { } record || record.Version != expectedVersion)
                    return Task.FromResult(false);
                File.Delete(path);
                Posix.FlushDirectory(Path.GetDirectoryName(path)!);
                return Task.FromResult(true);
            },
            cancellationToken
        );

    public Task<IAsyncDisposable?> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        return RecordKey.IsValidName(name)
            ? Task.FromResult<IAsyncDisposable?>(_locks.TryTake(name))
            : throw new ArgumentException("The lease's name is not valid.", nameof(name));
    }

    public string Describe(RecordKey key)
    {
        var (folder, suffix) = Locate(key.Collection);
        var path = Path.Combine(folder, key.Name + suffix);
        return
            key.Collection == RecordKey.Renewals
            && _spellings.TryGetValue(key.Name, out var spelled)
            && !File.Exists(path)
            ? spelled
            : path;
    }

    private static string VersionOf(ReadOnlySpan<byte> content) =>
        Convert.ToHexStringLower(SHA256.HashData(content), 0, 16);

    // Null for what is no record, such as an editor's hidden files and our staged ones.
    private string? ToName(string path, string suffix)
    {
        var file = Path.GetFileName(path);
        if (file.StartsWith('.') || !file.EndsWith(suffix, StringComparison.OrdinalIgnoreCase))
            return null;
        if (suffix == RenewalSuffix && !file.EndsWith(suffix, StringComparison.Ordinal))
            _spellings[file[..^suffix.Length]] = path;
        return file[..^suffix.Length];
    }

    private (string Folder, string Suffix) Locate(string collection) =>
        collection == RecordKey.Renewals
            ? (_folder.Root, RenewalSuffix)
            : (Path.Combine(_folder.Root, collection), RecordSuffix);

    private StoredRecord? Read(string path)
    {
        if (SmallFiles.TryRead(path, out var small, out var mode) && !mode.HasFlag(UnixFileMode.OtherWrite))
            return small is { } bytes ? new StoredRecord(bytes, VersionOf(bytes.Span)) : null;

        // Asking first saves an exception for each absent record. Unlike File.Exists, it throws when access is denied.
        if (new FileInfo(path).Attributes == (FileAttributes)(-1))
            return null;

        try
        {
            using var file = new FileStream(
                path,
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete,
                bufferSize: 0
            );
            _folder.Check(file);
            if (file.Length > StoredRecord.MaxLength)
            {
                throw new CertLifecycleException(
                    ErrorKind.Store,
                    $"{path} is larger than {StoredRecord.MaxLength / 1024 / 1024} MiB, so it is none of ours. Move it away."
                );
            }

            var content = new byte[file.Length];
            var length = file.ReadAtLeast(content, content.Length, throwOnEndOfStream: false);
            return new StoredRecord(content.AsMemory(0, length), VersionOf(content.AsSpan(0, length)));
        }
        catch (Exception exception) when (exception is FileNotFoundException or DirectoryNotFoundException)
        {
            return null;
        }
    }

    private async Task<bool> ChangeAsync(
        RecordKey key,
        Func<string, Task<bool>> change,
        CancellationToken cancellationToken
    )
    {
        // The same in every process, which string.GetHashCode is not.
        var stripe =
            key.ToString().ToUpperInvariant().Aggregate(0u, (hash, c) => unchecked((hash * 31) + c)) % WriteLockCount;
        await _writers[stripe].WaitAsync(cancellationToken);
        try
        {
            await using var held = await _locks.TakeAsync($"~write-{stripe}", cancellationToken);
            return await change(Describe(key));
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw new CertLifecycleException(
                new RenewalError(
                    ErrorKind.Store,
                    $"{Describe(key)} could not be written, and is as it was. {exception.Message} Check the folder's rights and free space."
                ),
                exception
            );
        }
        finally
        {
            _writers[stripe].Release();
        }
    }
}
