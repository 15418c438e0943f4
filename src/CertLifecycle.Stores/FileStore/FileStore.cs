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
    private const int VersionBytes = 16;
    private const FileAttributes NoSuchFile = (FileAttributes)(-1);

    private readonly StoreFolder _folder;
    private readonly FileLocks _locks;
    private readonly TimeProvider _time;
    private readonly SemaphoreSlim[] _writers =
    [
        .. Enumerable.Range(0, WriteLockCount).Select(_ => new SemaphoreSlim(1)),
    ];

    // The paths of renewal files whose suffix is in another letter case, by record name.
    private readonly ConcurrentDictionary<string, string> _pathsInOtherCase = new();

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
                $"The store folder '{root}' cannot be used. "
                    + $"{exception.Message} Name a folder that this process can write."
            );
        }

        _locks = new FileLocks(_folder, time);
    }

    public Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var (folder, suffix) = ValidateAndLocate(collection);

        // Renewals are in the store folder itself. If that has gone, it is an error, not an empty store.
        if (collection != RecordKey.Renewals && !Directory.Exists(folder))
            return Task.FromResult<IReadOnlyList<string>>([]);

        var names = Directory.EnumerateFiles(folder).Select(path => ToName(path, suffix)).OfType<string>();
        return Task.FromResult<IReadOnlyList<string>>([.. names.Distinct()]);
    }

    public Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken)
    {
        var folderNames = Directory.EnumerateDirectories(_folder.Root).Select(Path.GetFileName).OfType<string>();
        var collections = folderNames.Where(RecordKey.IsValidName).Union([RecordKey.Renewals]);
        return Task.FromResult<IReadOnlyList<string>>([.. collections]);
    }

    public IDisposable Watch(string collection, Action<string?> changed)
    {
        var (folder, suffix) = ValidateAndLocate(collection);
        _folder.Create(folder);
        return FolderWatcher.Start(folder, path => ToName(path, suffix), changed);
    }

    // The files are small and local. Reading them synchronously costs less than handing the read to another thread.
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

        var isWritten = await ChangeUnderLockAsync(
            key,
            path => TryReplaceAsync(path, content, expectedVersion),
            cancellationToken
        );
        return isWritten ? VersionOf(content.Span) : null;
    }

    public async Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken)
    {
        var isDeleted = await ChangeUnderLockAsync(
            key,
            path => Task.FromResult(TryDelete(path, expectedVersion)),
            cancellationToken
        );

        // A lease that is named after a record goes with it. Any other may be in demand at this moment.
        var isLast = key.Collection != RecordKey.Certificates;
        if (isDeleted && isLast && key.Lease?.EndsWith($"~{key.Name}", StringComparison.Ordinal) == true)
            _locks.Discard(key.Lease);

        return isDeleted;
    }

    public Task<IAsyncDisposable?> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        if (!RecordKey.IsValidName(name))
            throw new ArgumentException("The lease's name is not valid.", nameof(name));

        return Task.FromResult(_locks.TryTakeLease(name));
    }

    public string Describe(RecordKey key)
    {
        var (folder, suffix) = Locate(key.Collection);
        var path = Path.Combine(folder, key.Name + suffix);
        if (key.Collection == RecordKey.Renewals && _pathsInOtherCase.TryGetValue(key.Name, out var otherPath))
            return File.Exists(path) ? path : otherPath;

        return path;
    }

    private static string VersionOf(ReadOnlySpan<byte> content) =>
        Convert.ToHexStringLower(SHA256.HashData(content), 0, VersionBytes);

    // Every process must choose the same lock for a key, so string.GetHashCode cannot be used.
    private static uint WriteLockIndexOf(RecordKey key)
    {
        var hash = 0u;
        foreach (var character in key.ToString().ToUpperInvariant())
            hash = unchecked((hash * 31) + character);

        return hash % WriteLockCount;
    }

    // Null for a file that is not a record, such as an editor's hidden file or a staged one.
    private string? ToName(string path, string suffix)
    {
        var file = Path.GetFileName(path);
        if (file.StartsWith('.') || !file.EndsWith(suffix, StringComparison.OrdinalIgnoreCase))
            return null;

        var name = file[..^suffix.Length];
        if (suffix == RenewalSuffix && !file.EndsWith(suffix, StringComparison.Ordinal))
            _pathsInOtherCase[name] = path;

        return name;
    }

    // The constructor of RecordKey rejects a collection name that is not valid.
    private (string Folder, string Suffix) ValidateAndLocate(string collection) =>
        Locate(new RecordKey(collection, "any").Collection);

    private (string Folder, string Suffix) Locate(string collection) =>
        collection == RecordKey.Renewals
            ? (_folder.Root, RenewalSuffix)
            : (Path.Combine(_folder.Root, collection), RecordSuffix);

    private StoredRecord? Read(string path)
    {
        if (SmallFiles.TryRead(path, out var small, out var mode) && !mode.HasFlag(UnixFileMode.OtherWrite))
            return small is { } bytes ? new StoredRecord(bytes, VersionOf(bytes.Span)) : null;

        // Asking first saves an exception for each absent record. Unlike File.Exists, it throws when access is denied.
        if (new FileInfo(path).Attributes == NoSuchFile)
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
            _folder.RefuseIfWorldWritable(file);
            if (file.Length > StoredRecord.MaxLength)
            {
                throw new CertLifecycleException(
                    ErrorKind.Store,
                    $"{path} is larger than {StoredRecord.MaxLength / 1024 / 1024} MiB, so it is none of ours. "
                        + "Move it away."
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

    private async Task<bool> TryReplaceAsync(string path, ReadOnlyMemory<byte> content, string? expectedVersion)
    {
        _folder.Create(Path.GetDirectoryName(path)!);
        using var staged = StagedFile.Create(path, content.Span, isPrivate: true, _folder.Owner);

        // The version is checked after the slow flush. An editor takes no lock, so the time until the rename must be
        // short.
        if (Read(path)?.Version != expectedVersion)
            return false;

        await staged.CommitAsync(_time);
        Posix.FlushDirectory(staged.Folder);
        return true;
    }

    private bool TryDelete(string path, string expectedVersion)
    {
        if (Read(path) is not { } record || record.Version != expectedVersion)
            return false;

        File.Delete(path);
        Posix.FlushDirectory(Path.GetDirectoryName(path)!);
        return true;
    }

    private async Task<bool> ChangeUnderLockAsync(
        RecordKey key,
        Func<string, Task<bool>> change,
        CancellationToken cancellationToken
    )
    {
        var lockIndex = WriteLockIndexOf(key);
        await _writers[lockIndex].WaitAsync(cancellationToken);
        try
        {
            await using var fileLock = await _locks.TakeAsync($"~write-{lockIndex}", cancellationToken);
            return await change(Describe(key));
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw new CertLifecycleException(
                new RenewalError(
                    ErrorKind.Store,
                    $"{Describe(key)} could not be written, and is as it was. "
                        + $"{exception.Message} Check the folder's rights and free space."
                ),
                exception
            );
        }
        finally
        {
            _writers[lockIndex].Release();
        }
    }
}
