namespace CertLifecycle.Hooks;

/// <summary>
/// Keeps the document in the store, overwrites it from the application's file or configuration when that changes, and
/// gives its hooks to the engine.
/// </summary>
/// <remarks>The name of this class is part of the stored keys of its hooks.</remarks>
internal sealed class HookDocuments(
    Func<IRenewalStore?> getStore,
    HookDocumentSeed? seed,
    TimeProvider time,
    ILogger<HookDocuments> logger
) : IHookSource, IHookDocumentManager
{
    private const int LargeRecordSize = 64 * 1024;
    private const int MaxSaveAttempts = 100;
    private static readonly TimeSpan LargeRecordCacheTime = TimeSpan.FromSeconds(1);
    private static readonly RecordKey Key = new("hooks", "deploy_hooks");

    private volatile Snapshot? _lastRead;
    private volatile string? _appliedSeedHash;

    public event EventHandler? Changed;

    // Resolved late, so that a missing store is reported with the other mistakes of the setup.
    private IRenewalStore Store =>
        getStore()
        ?? throw new CertLifecycleException(
            ErrorKind.Configuration,
            "No store is registered. Call UseFileStore(folder)."
        );

    public async ValueTask<SharedHooks> GetHooksAsync(string domain, bool isDryRun, CancellationToken cancellationToken)
    {
        var current = await GetCurrentAsync(readOnly: isDryRun, cancellationToken);
        return current.For(domain);
    }

    public Task<string> GetJsonAsync(CancellationToken cancellationToken = default) =>
        Task.Run(() => ExportAsync(cancellationToken), cancellationToken);

    public Task ReplaceJsonAsync(string json, string? triggeredBy = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(json);
        return Task.Run(() => ReplaceAsync(json, triggeredBy ?? "application", cancellationToken), cancellationToken);
    }

    private async Task<string> ExportAsync(CancellationToken cancellationToken)
    {
        var current = await GetCurrentAsync(readOnly: false, cancellationToken);
        return current.Document.ToJson();
    }

    private async Task ReplaceAsync(string json, string triggeredBy, CancellationToken cancellationToken)
    {
        var document = HookDocument.Parse(json);
        HookDocumentCheck.Run(document);

        // The seed as it is now counts as applied, so that it does not overwrite this document until it changes.
        var loaded = await TryReadSeedAsync(cancellationToken);
        await SaveAsync(
            saved => saved.Replace(document, loaded?.Hash ?? saved.SeedHash, time.GetUtcNow()),
            triggeredBy,
            cancellationToken
        );
        _appliedSeedHash = loaded?.Hash;
    }

    private async Task<SavedHooks> GetCurrentAsync(bool readOnly, CancellationToken cancellationToken)
    {
        var stored = RecentLargeSnapshot() ?? await ReadAsync(cancellationToken);
        var loaded = await TryReadSeedAsync(cancellationToken);
        if (loaded is not null && ShouldApply(loaded, stored))
        {
            if (readOnly)
                return Apply(loaded, stored.Saved ?? SavedHooks.None);

            var applied = await SaveAsync(saved => Apply(loaded, saved), seed!.Name, cancellationToken);
            _appliedSeedHash = loaded.Hash;
            return applied;
        }

        _appliedSeedHash ??= stored.Saved?.SeedHash;
        return stored.Saved
            ?? throw new CertLifecycleException(
                ErrorKind.Store,
                $"{Store.Describe(Key)} is damaged, so the deploy hooks are not known. Save them again."
            );
    }

    private async ValueTask<LoadedDocument?> TryReadSeedAsync(CancellationToken cancellationToken) =>
        seed is null ? null : await seed.TryReadAsync(cancellationToken);

    private bool ShouldApply(LoadedDocument loaded, Snapshot stored)
    {
        if (loaded.Hash == stored.Saved?.SeedHash)
            return false;

        // A process applies each version of its seed only once. Otherwise two applications with different files would
        // overwrite each other without end.
        var isDamagedOrMissing = stored.Saved is null || stored.Version is null;
        return loaded.Hash != _appliedSeedHash || isDamagedOrMissing;
    }

    private SavedHooks Apply(LoadedDocument loaded, SavedHooks saved) =>
        saved.SeedHash == loaded.Hash ? saved : saved.Replace(loaded.Document, loaded.Hash, time.GetUtcNow());

    // The hooks are asked for once for each of many certificates in a round, so a large record is cached briefly.
    private Snapshot? RecentLargeSnapshot()
    {
        if (_lastRead is not { IsLarge: true } last)
            return null;

        return time.GetElapsedTime(last.ReadAt) < LargeRecordCacheTime ? last : null;
    }

    private async Task<Snapshot> ReadAsync(CancellationToken cancellationToken)
    {
        var record = await Store.ReadAsync(Key, cancellationToken);
        var saved = record is null ? SavedHooks.None : TryParse(record);
        var snapshot = new Snapshot(
            saved,
            record?.Version,
            Damaged: saved is null ? record : null,
            IsLarge: record?.Content.Length > LargeRecordSize,
            ReadAt: time.GetTimestamp()
        );

        _lastRead = snapshot;
        return snapshot;
    }

    // Returns null for a damaged record, which the caller reports or replaces.
    private SavedHooks? TryParse(StoredRecord record)
    {
        if (_lastRead is { } last && last.Version == record.Version)
            return last.Saved;

        try
        {
            return SavedHooks.Parse(record.Content.Span, Store.Describe(Key));
        }
        catch (FormatException)
        {
            return null;
        }
    }

    private async Task<SavedHooks> SaveAsync(
        Func<SavedHooks, SavedHooks> change,
        string triggeredBy,
        CancellationToken cancellationToken
    )
    {
        for (var attempt = 0; attempt < MaxSaveAttempts; attempt++)
        {
            var stored = await ReadAsync(cancellationToken);
            var next = change(stored.Saved ?? SavedHooks.None);
            if (next == stored.Saved)
                return next;

            if (stored.Damaged is { } damaged)
                await Store.KeepCopyAsync(Key, damaged, time, cancellationToken);

            var version = await Store.TryWriteAsync(Key, next.ToUtf8(), stored.Version, cancellationToken);
            if (version is null)
                continue;

            _lastRead = null;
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

    /// <summary>One read of the record. Exactly one of <c>Saved</c> and <c>Damaged</c> is set.</summary>
    private sealed record Snapshot(
        SavedHooks? Saved,
        string? Version,
        StoredRecord? Damaged,
        bool IsLarge,
        long ReadAt
    );
}
