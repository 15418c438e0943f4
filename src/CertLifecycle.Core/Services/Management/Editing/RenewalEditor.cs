using CertLifecycle.Binding;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>
/// Edits, pauses and resumes renewals. These change only the file, whose version guards it, so they wait for no run.
/// Each method returns the renewal's id.
/// </summary>
internal sealed class RenewalEditor(RenewalFiles files, DefinitionBinder binder, Drafts drafts, DefinitionWriter writer)
{
    public async Task<string> EditAsync(
        string id,
        Func<RenewalDefinition, RenewalDefinition> edit,
        CancellationToken cancellationToken
    )
    {
        var isUnchanged = false;
        await files.UpdateAsync(id, TryEditAsync, cancellationToken);
        if (!isUnchanged)
            writer.Announce(id, "edited");
        return id;

        async Task<bool> TryEditAsync(RenewalFile? file)
        {
            if (file is null)
                throw RenewalCatalog.NotFound(id);

            var edited = KeepId(edit(file.Definition), id);
            if (file.IsDraft)
                return await TryWriteDraftAsync(file, edited, cancellationToken);

            isUnchanged = await SaysTheSameAsync(file, edited, cancellationToken);
            return isUnchanged || await writer.TryWriteAsync(id, file, edited, resume: false, cancellationToken);
        }
    }

    public async Task<string> SetPausedAsync(string id, bool paused, CancellationToken cancellationToken)
    {
        await files.UpdateAsync(id, TrySetAsync, cancellationToken);
        writer.Announce(id, paused ? "paused" : "resumed");
        return id;

        async Task<bool> TrySetAsync(RenewalFile? file)
        {
            if (file is null)
                return true;

            // A draft may be resumed only once its definition is valid.
            if (file.IsDraft && !paused)
                return await writer.TryWriteAsync(id, file, file.Definition, resume: true, cancellationToken);

            return await files.TryWriteAsync(
                id,
                file,
                json => json.Set("paused", paused ? true : null),
                cancellationToken
            );
        }
    }

    private static RenewalDefinition KeepId(RenewalDefinition edited, string id)
    {
        if (edited.Id?.Equals(id, StringComparison.OrdinalIgnoreCase) == false)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"An edit cannot change the id of the renewal '{id}'. Cancel it and create the new one."
            );
        }

        return edited with
        {
            Id = id,
        };
    }

    // What an import lacks is supplied one step at a time, so the other steps may still be wrong.
    private async Task<bool> TryWriteDraftAsync(
        RenewalFile file,
        RenewalDefinition edited,
        CancellationToken cancellationToken
    )
    {
        var draft = await drafts.ToStoredAsync(edited, cancellationToken);
        return await files.TryWriteAsync(file.Id, file, json => DefinitionJson.Write(draft, json), cancellationToken);
    }

    private async Task<bool> SaysTheSameAsync(
        RenewalFile file,
        RenewalDefinition edited,
        CancellationToken cancellationToken
    )
    {
        if (file.Owner is not null || binder.TryBind(file.Definition, binder.NewScope()) is not { } present)
            return false;
        if (present.Steps.Any(step => step.HasPlainSecrets))
            return false;

        var wanted = binder.Bind(edited, binder.NewScope());
        return await present.GetFingerprintAsync(cancellationToken)
            == await wanted.GetFingerprintAsync(cancellationToken);
    }
}
