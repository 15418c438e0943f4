using System.Collections.Concurrent;
using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>
/// Keeps the store's files in step with what this application defines: at its start, after a reload, when another
/// version of it comes or goes, and when something else has changed one of them.
/// </summary>
internal sealed class OwnedDefinitions(
    ApplicationDefinitions application,
    DefinitionStore store,
    RenewalFiles files,
    NodeRegistry nodes,
    Watchdog watchdog,
    EngineEnvironment environment,
    TimeProvider time
)
{
    // A file that is changed back more often than this is being fought over, and each further turn waits longer.
    private const int PromptRestores = 3;
    private const int MaxRestoreExponent = 5;

    private static readonly TimeSpan FirstRestoreWait = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan RestoreMemory = TimeSpan.FromDays(1);

    private readonly ConcurrentDictionary<string, RenewalError> _notApplied = new(StringComparer.OrdinalIgnoreCase);

    // For each id, the version of its file that was last found to be in force.
    private readonly ConcurrentDictionary<string, string> _inForce = new(StringComparer.OrdinalIgnoreCase);
    private readonly ConcurrentDictionary<string, Restores> _restores = new(StringComparer.OrdinalIgnoreCase);
    private volatile Applied? _applied;

    /// <summary>False at first, after the configuration is reloaded, and after another version has come or gone.</summary>
    public bool IsApplied =>
        _applied is { } applied
        && applied.Definitions == application.Current
        && applied.VersionsStamp == nodes.Peers.VersionsStamp;

    public bool Defines(string id) => application.Find(id) is not null;

    /// <summary>Whether something keeps changing the file back.</summary>
    public bool IsContested(string id) => FindRestores(id)?.Count >= PromptRestores;

    public async Task ApplyAsync(CancellationToken cancellationToken)
    {
        var definitions = application.Current;
        var stored = (await files.ListAsync(cancellationToken)).ToHashSet(StringComparer.OrdinalIgnoreCase);

        // The others must know of this version before they find its definitions.
        await nodes.RefreshAsync(NodeRole.Visitor, cancellationToken);
        var applied = new Applied(definitions, nodes.Peers.VersionsStamp);
        _inForce.Clear();
        _restores.Clear();
        foreach (var id in _notApplied.Keys.Where(id => !definitions.ContainsKey(id)))
            _notApplied.TryRemove(id, out _);

        await Parallel.ForEachAsync(definitions.Values, cancellationToken, async (owned, token) =>
        {
            var id = stored.TryGetValue(owned.Id, out var storedSpelling) ? storedSpelling : owned.Id;
            await WriteAsync(id, owned, mayRebuild: true, token);
        });

        // A broken entry whose id is not in the store may be a stored renewal with its id mistyped or missing. While
        // there is one, nothing is retired.
        var hasUnidentifiedEntry = _notApplied.Keys.Any(id =>
            !stored.Contains(id) && definitions.GetValueOrDefault(id)?.Error is not null
        );
        if (!hasUnidentifiedEntry)
        {
            var undefined = stored.Where(id => !definitions.ContainsKey(id));
            await Parallel.ForEachAsync(undefined, cancellationToken, async (id, token) =>
                await store.RetireIfOursAsync(id, token)
            );
        }

        _applied = applied;
    }

    /// <summary>Writes a definition again if that failed before, or its file is gone. Returns the error if it still fails.</summary>
    /// <param name="id">The renewal's id.</param>
    /// <param name="holdsLease">Setting a broken file aside takes the renewal's lease, so it is not done under that.</param>
    /// <param name="cancellationToken">Stops the write.</param>
    public async ValueTask<RenewalError?> EnsureAppliedAsync(
        string id,
        bool holdsLease,
        CancellationToken cancellationToken
    )
    {
        if (application.Find(id) is not { } owned)
            return null;

        if (!_notApplied.ContainsKey(id))
        {
            // An id that is spelled differently came from the store's list, so its file exists.
            var isOurSpelling = id.Equals(owned.Id, StringComparison.Ordinal);
            if (!isOurSpelling || await files.ExistsAsync(id, cancellationToken))
                return null;
        }

        await WriteAsync(id, owned, mayRebuild: !holdsLease, cancellationToken);
        return _notApplied.GetValueOrDefault(id);
    }

    /// <summary>
    /// Writes the definition again if something has changed it, such as a version that has left or a restored backup.
    /// Returns whether the file may have changed.
    /// </summary>
    public async ValueTask<bool> RestoreAsync(RenewalFile file, CancellationToken cancellationToken)
    {
        if (application.Find(file.Id) is not { Error: null } owned || !MayNeedRestoring(file))
            return false;

        if (await store.IsInForceAsync(file, owned, cancellationToken))
        {
            _inForce[file.Id] = file.Version;
            return false;
        }

        var restores = FindRestores(file.Id);
        if (restores is not null && time.GetElapsedTime(restores.LastAt) < restores.Wait)
            return false;

        // The writer may be a newer version that has only just started.
        await nodes.RefreshAsync(NodeRole.Visitor, cancellationToken);
        if (await store.IsInForceAsync(file, owned, cancellationToken))
            return false;

        _restores[file.Id] = new Restores((restores?.Count ?? 0) + 1, time.GetTimestamp());
        await WriteAsync(file.Id, owned, mayRebuild: false, cancellationToken);
        return true;
    }

    private bool MayNeedRestoring(RenewalFile file) =>
        environment.Tuning.Safeguards.HasFlag(Safeguards.RunningDefinitionsWin)
        && file.Owner == environment.ApplicationName
        && !_notApplied.ContainsKey(file.Id)
        && _inForce.GetValueOrDefault(file.Id) != file.Version;

    private Restores? FindRestores(string id) =>
        _restores.TryGetValue(id, out var restores) && time.GetElapsedTime(restores.LastAt) < RestoreMemory
            ? restores
            : null;

    private async Task WriteAsync(
        string id,
        OwnedDefinition owned,
        bool mayRebuild,
        CancellationToken cancellationToken
    )
    {
        try
        {
            await watchdog.RunAsync(
                $"define {id}",
                environment.CheckTimeLimit,
                token => store.WriteAsync(id, owned, mayRebuild, token),
                cancellationToken
            );
            _notApplied.TryRemove(id, out _);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _notApplied[id] = exception.ToError(ErrorKind.Store);
        }
    }

    private sealed record Applied(IReadOnlyDictionary<string, OwnedDefinition> Definitions, string VersionsStamp);

    private sealed record Restores(int Count, long LastAt)
    {
        public TimeSpan Wait =>
            Count < PromptRestores
                ? TimeSpan.Zero
                : FirstRestoreWait * Math.Pow(4, Math.Min(Count - PromptRestores, MaxRestoreExponent));
    }
}
