using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>A renewal's file with its steps ready to run.</summary>
/// <param name="File">The file.</param>
/// <param name="Renewal">Its definition, bound.</param>
/// <param name="Error">Why the application's newer definition could not be written to the file.</param>
/// <param name="Inactive">Set if the renewal is paused or retired.</param>
internal sealed record LoadedDefinition(
    RenewalFile File,
    BoundRenewal Renewal,
    RenewalError? Error,
    RenewalOutcome? Inactive
)
{
    /// <summary>This application defines it, and something keeps changing its file.</summary>
    public bool IsContested { get; init; }
}

/// <summary>Reads a renewal's file and binds its definition.</summary>
internal sealed class DefinitionLoader(
    OwnedDefinitions owned,
    RenewalFiles files,
    IRenewalStore store,
    DefinitionBinder binder,
    RepeatFilter repeats,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Observing);

    /// <summary>Returns null if there is no such renewal, and throws if it cannot be read or run.</summary>
    public async Task<LoadedDefinition?> LoadAsync(string id, bool holdsLease, CancellationToken cancellationToken)
    {
        var notApplied = await owned.EnsureAppliedAsync(id, holdsLease, cancellationToken);
        var scope = binder.NewScope();
        var file = await files.ReadAsync(id, scope, cancellationToken);
        if (file is not null && await owned.RestoreAsync(file, cancellationToken))
        {
            _logger.DefinitionRestored(id);
            scope = binder.NewScope();
            file = await files.ReadAsync(id, scope, cancellationToken);
        }

        if (file is null && notApplied is not null)
            throw new CertLifecycleException(notApplied);
        if (file is null)
            return null;

        var renewal = binder.TryBind(file.Definition, scope);
        LogWarnings(file, scope);
        if (renewal is null && file.IsDraft)
        {
            var message = Failures.List($"The renewal '{id}' is imported, and cannot run yet", file.Needs);
            throw new CertLifecycleException(ErrorKind.Configuration, message) { IsAboutDraft = true };
        }

        file.ThrowIfProblems(scope);
        return new LoadedDefinition(file, renewal!, notApplied, GetInactive(file))
        {
            IsContested = owned.IsContested(id),
        };
    }

    /// <summary>
    /// Two files whose names differ only in letter case would share one state. The first to have used it keeps it.
    /// </summary>
    public async ValueTask RefuseNamesakeAsync(
        RenewalFile file,
        RenewalState state,
        CancellationToken cancellationToken
    )
    {
        if (state.Id is not { } otherId || otherId == file.Id)
            return;

        // Where the file system ignores case, both spellings lead to the same file.
        var other = await store.ReadAsync(RenewalFiles.KeyFor(otherId), cancellationToken);
        if (other is null || other.Version == file.Version)
            return;

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"{file.Location} has the id of the renewal '{otherId}' in another letter case. Give it an id of its own."
        );
    }

    private RenewalOutcome? GetInactive(RenewalFile file)
    {
        if (file.Paused)
            return RenewalOutcome.Paused;

        // During a rolling update, another build of this application may have retired what this one still defines.
        return file.Retired && !owned.Defines(file.Id) ? RenewalOutcome.Retired : null;
    }

    private void LogWarnings(RenewalFile file, SettingsScope scope)
    {
        if (scope.Warnings.Count == 0)
            return;

        var warnings = string.Join(" ", scope.Warnings);
        if (repeats.IsNews($"settings {file.Id}", warnings))
            _logger.UnknownSettings(file.Location, warnings);
    }
}
