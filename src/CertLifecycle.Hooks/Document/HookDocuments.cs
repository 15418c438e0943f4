using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Hooks;

/// <summary>
/// Keeps the document in the store, takes it from the application's file or configuration when that changes, and gives
/// its hooks to the engine.
/// </summary>
internal sealed class HookDocuments(IServiceProvider services, TimeProvider time, ILogger<HookDocuments> logger)
    : IHookSource,
        IHookDocumentManager
{
    private const int LargeRecord = 64 * 1024;
    private static readonly RecordKey Key = new("hooks", "deploy_hooks");

    private volatile Reading? _last;
    private volatile string? _taken;

    public event EventHandler? Changed;

    // Fetched when needed, so that a missing store is reported with the other mistakes of the setup.
    private IRenewalStore Store =>
        services.GetService<IRenewalStore>()
        ?? throw new CertLifecycleException(
            ErrorKind.Configuration,
            "No store is registered. Call UseFileStore(folder)."
        );

    public async ValueTask<SharedHooks> GetHooksAsync(
        string domain,
        bool isDryRun,
        CancellationToken cancellationToken
    ) => (await GetCurrentAsync(isDryRun, cancellationToken)).For(domain);

    public Task<string> GetJsonAsync(CancellationToken cancellationToken = default) =>
        Task.Run(
            async () => (await GetCurrentAsync(readOnly: false, cancellationToken)).Document.ToJson(),
            cancellationToken
        );

    public Task ReplaceJsonAsync(string json, string? triggeredBy = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(json);
        return Task.Run(
            async () =>
            {
                var document = HookDocument.Parse(json);
                HookDocumentCheck.Run(document);
                var seed = services.GetService<HookDocumentSeed>() is { } source
                    ? await source.TryReadAsync(cancellationToken)
                    : null;
                await SaveAsync(
                    saved => saved.Replace(document, seed?.Hash ?? saved.Loaded, time.GetUtcNow()),
                    triggeredBy ?? "application",
                    cancellationToken
                );
                _taken = seed?.Hash;
            },
            cancellationToken
        );
    }

    private async Task<SavedHooks> GetCurrentAsync(bool readOnly, CancellationToken cancellationToken)
    {
        // Asked for each of many certificates in one round, so a large record is not read again within a second.
        var reading =
            _last is { IsLarge: true } last && time.GetElapsedTime(last.At) < TimeSpan.FromSeconds(1)
                ? last
                : await ReadAsync(cancellationToken);

        // Each version is taken once by a process, or two applications with different files would overwrite each other
        // without end.
        if (
            services.GetService<HookDocumentSeed>() is { } source
            && await source.TryReadAsync(cancellationToken) is { } seed
            && seed.Hash != reading.Saved?.Loaded
            && (seed.Hash != _taken || reading.Saved is null || reading.Version is null)
        )
        {
            var taken = readOnly
                ? Take(reading.Saved ?? SavedHooks.None)
                : await SaveAsync(Take, source.Name, cancellationToken);
            _taken = readOnly ? _taken : seed.Hash;
            return taken;

            SavedHooks Take(SavedHooks saved) =>
                saved.Loaded == seed.Hash ? saved : saved.Replace(seed.Document, seed.Hash, time.GetUtcNow());
        }

        _taken ??= reading.Saved?.Loaded;
        return reading.Saved
            ?? throw new CertLifecycleException(
                ErrorKind.Store,
                $"{Store.Describe(Key)} is damaged, so the deploy hooks are not known. Save them again."
            );
    }

    private async Task<Reading> ReadAsync(CancellationToken cancellationToken)
    {
        var record = await Store.ReadAsync(Key, cancellationToken);
        SavedHooks? saved = null;
        try
        {
            saved =
                record is null ? SavedHooks.None
                : _last is { } last && last.Version == record.Version ? last.Saved
                : SavedHooks.Parse(record.Content.Span, Store.Describe(Key));
        }
        catch (FormatException)
        {
            // The caller says so, or replaces it.
        }

        return _last = new Reading(
            saved,
            record?.Version,
            saved is null ? record!.Content : default,
            record?.Content.Length > LargeRecord,
            time.GetTimestamp()
        );
    }

    private async Task<SavedHooks> SaveAsync(
        Func<SavedHooks, SavedHooks> change,
        string triggeredBy,
        CancellationToken cancellationToken
    )
    {
        for (var tries = 0; tries < 100; tries++)
        {
            var reading = await ReadAsync(cancellationToken);
            var next = change(reading.Saved ?? SavedHooks.None);
            if (next == reading.Saved)
                return next;
            if (reading.Saved is null)
            {
                await Store.KeepCopyAsync(
                    Key,
                    new StoredRecord(reading.Damaged, reading.Version!),
                    time,
                    cancellationToken
                );
            }
            if (await Store.TryWriteAsync(Key, next.ToUtf8(), reading.Version, cancellationToken) is null)
                continue;
            _last = null;
            Announce(next.Document, Text.Excerpt(triggeredBy, 256));
            return next;
        }

        throw new CertLifecycleException(
            ErrorKind.Store,
            $"{Store.Describe(Key)} keeps being changed by somebody else. Try again."
        );
    }

    private void Announce(HookDocument document, string triggeredBy)
    {
        var count = document.GlobalHooks.Count + document.DomainHooks.Sum(entry => entry.Value.Count);
        logger.DocumentReplaced(triggeredBy, count, document.Enabled ? "switched on" : "switched off");
        foreach (var warning in document.Warnings)
            logger.DocumentWarning(warning);
        Changed?.Invoke(this, EventArgs.Empty);
    }

    /// <summary>With no <c>Saved</c> the record is damaged, and <c>Damaged</c> is its content.</summary>
    private sealed record Reading(
        SavedHooks? Saved,
        string? Version,
        ReadOnlyMemory<byte> Damaged,
        bool IsLarge,
        long At
    );
}
