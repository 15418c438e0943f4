using System.Text.Json.Nodes;
using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Writes an imported renewal to the store: its certificates, and then its file.</summary>
internal sealed class ImportWriter(
    RenewalSessions sessions,
    RenewalRuns runs,
    ImportedCertificateAssigner certificates,
    Drafts drafts,
    RenewalFiles files,
    Records records
)
{
    /// <summary>The certificates of a definition that is not valid wait in the state until it is.</summary>
    public async Task WriteAsync(string id, ImportedRenewal renewal, bool isValid, CancellationToken cancellationToken)
    {
        // The certificates go first: a file that a crash leaves without them would order new ones.
        await using var session = await sessions.OpenAsync(id, cancellationToken);
        await certificates.KeepAsync(session, renewal, cancellationToken);

        var stored = await drafts.ToStoredAsync(renewal.Definition, cancellationToken);
        if (!await files.TryWriteAsync(id, file: null, json => Write(json, renewal, stored), cancellationToken))
            throw records.Conflict(RenewalFiles.KeyFor(id));

        using var scope = runs.OpenScope(id, new RenewOptions(), CancellationToken.None);
        if (isValid && await runs.ObserveAsync(session, scope, new ObserveOptions(), CancellationToken.None) is { } run)
            await certificates.AssignAsync(run, areInstalled: true, CancellationToken.None);
    }

    private static void Write(JsonObject json, ImportedRenewal renewal, RenewalDefinition stored)
    {
        DefinitionJson.Write(stored, json);
        json.Set("importedFrom", renewal.Client);
        if (renewal.Needs.Count > 0)
        {
            json.Set("paused", true);
            json.Set("needs", new JsonArray([.. renewal.Needs.Select(need => (JsonNode)need)]));
        }

        RenewalFiles.AppendHistory(json, renewal.History.TakeLast(RenewalFiles.MaxHistory));
    }
}
