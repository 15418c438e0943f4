using System.Text.Json.Nodes;
using CertLifecycle.Binding;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Writes the files of the renewals that are managed at run time, and announces each change.</summary>
internal sealed class DefinitionWriter(
    RenewalFiles files,
    DefinitionBinder binder,
    RenewalChanges changes,
    ILoggerFactory loggers
)
{
    /// <summary>
    /// Held while a new renewal's id is chosen and its file written, or two could both find an id free.
    /// </summary>
    public const string CreationLease = "create";

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Editing);

    public static void RefuseIfOwned(RenewalFile? file)
    {
        if (file is not { Owner: { } owner, Retired: false })
            return;

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"The renewal '{file.Id}' is defined by the application '{owner}', which would undo this at its next start. "
                + "Change it in that code or configuration, or pause it."
        );
    }

    /// <summary>
    /// Checks a definition and puts it in the file. Returns false if the file has changed since it was read.
    /// </summary>
    /// <param name="id">The renewal's id.</param>
    /// <param name="file">The file as it was read, or null to create it.</param>
    /// <param name="definition">The new definition.</param>
    /// <param name="resume">Whether the renewal stops being paused, and an import stops being a draft.</param>
    /// <param name="cancellationToken">Stops the write.</param>
    public async Task<bool> TryWriteAsync(
        string id,
        RenewalFile? file,
        RenewalDefinition definition,
        bool resume,
        CancellationToken cancellationToken
    )
    {
        RefuseIfOwned(file);
        var bound = binder.Bind(definition with { Id = id }, binder.NewScope());
        var stored = await bound.MapAsync(step => step.ToStoredAsync(cancellationToken));
        return await files.TryWriteAsync(id, file, Write, cancellationToken);

        void Write(JsonObject json)
        {
            DefinitionJson.Write(stored, json);
            json.Remove("owner");
            json.Remove("ownedAs");
            json.Remove("retired");
            if (!resume)
                return;

            json.Remove("paused");
            json.Remove("needs");
        }
    }

    /// <summary>Writes the definition over whatever the file has, and resumes the renewal.</summary>
    public Task ReplaceAsync(string id, RenewalDefinition definition, CancellationToken cancellationToken) =>
        files.UpdateAsync(
            id,
            file => TryWriteAsync(id, file, definition, resume: true, cancellationToken),
            cancellationToken
        );

    public void Announce(string id, string change)
    {
        _logger.RenewalChanged(id, change);
        changes.Notify(id);
    }
}
