using System.Text.Json.Nodes;
using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Stores another client's renewal.</summary>
internal sealed class Importer(
    RenewalCatalog catalog,
    RenewalFiles files,
    Records records,
    Leases leases,
    Drafts drafts,
    Inspector inspector,
    Inheritance inheritance,
    RunScopes scopes,
    SecretCipher cipher,
    RenewalChanges changes,
    EngineEnvironment environment,
    TimeProvider time,
    ILoggerFactory loggers
)
{
    private const int MaxNeeds = 50;

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Import);

    public async Task<ImportResult> ImportAsync(
        ImportedRenewal renewal,
        bool dryRun,
        CancellationToken cancellationToken
    )
    {
        await using var creating = dryRun ? null : await leases.AcquireAsync("create", cancellationToken);
        var (id, earlier) = await ChooseIdAsync(renewal, cancellationToken);
        if (earlier is not null)
        {
            return new ImportResult(
                id,
                ImportOutcome.AlreadyImported,
                earlier.IsDraft ? [.. earlier.Needs, .. drafts.FindProblems(earlier.Definition)] : []
            );
        }

        // The definition's own mistakes are not stored, so that each is gone from the list once it is mended.
        var definition = renewal.Definition with { Id = id };
        drafts.RequireReadable(definition);
        var problems = drafts.FindProblems(definition);
        List<string> needs = [.. renewal.Needs.Select(need => Text.Excerpt(need, 1000)).Distinct().Take(MaxNeeds)];
        if (needs.Count == 0 && problems.Count > 0)
            needs.Add("Some of its settings cannot be used as they were.");
        var result = new ImportResult(
            id,
            needs.Count > 0 ? ImportOutcome.Paused : ImportOutcome.Imported,
            [.. needs, .. problems]
        );
        if (dryRun)
            return result;

        // The certificates go first: a file that a crash leaves without them would order new ones.
        await using var lease = await leases.AcquireAsync(Leases.ForRenewal(id), cancellationToken);
        await KeepCertificatesAsync(id, renewal, cancellationToken);
        var stored = await drafts.ToStoredAsync(definition, cancellationToken);
        if (!await files.TryWriteAsync(id, null, Write, cancellationToken))
            throw records.Conflict(RenewalFiles.KeyFor(id));

        using var scope = scopes.Open(id, new RenewOptions(), CancellationToken.None);
        if (problems.Count == 0 && await inspector.InspectAsync(id, window: null, CancellationToken.None) is { } view)
            await inheritance.TakeAsync(view, scope, areInstalled: true, CancellationToken.None);
        _logger.RenewalChanged(id, "imported");
        changes.Notify(id);
        return result;

        void Write(JsonObject json)
        {
            DefinitionJson.Write(stored, json);
            json.Set("importedFrom", renewal.Client);
            json.Set("paused", needs.Count > 0 ? true : null);
            json.Set("needs", needs.Count > 0 ? new JsonArray([.. needs.Select(need => (JsonNode)need)]) : null);
            RenewalFiles.AppendHistory(json, renewal.History.TakeLast(RenewalFiles.MaxHistory));
        }
    }

    private async Task<(string Id, RenewalFile? Earlier)> ChooseIdAsync(
        ImportedRenewal renewal,
        CancellationToken cancellationToken
    )
    {
        var wanted = renewal.Definition.Id ?? "";
        var other =
            $"{wanted[..Math.Clamp(RenewalIds.MaxLength - 1 - renewal.Client.Length, 0, wanted.Length)]}-{renewal.Client}";
        if ((RenewalIds.Check(wanted) ?? RenewalIds.Check(other)) is { } problem)
            throw new CertLifecycleException(ErrorKind.Configuration, problem);

        List<string> free = [];
        foreach (var id in new[] { wanted, other })
        {
            if (await catalog.FindAsync(id, cancellationToken) is not { } found)
                free.Add(id);
            else if (await files.ReadAsync(found, cancellationToken) is { } file && file.ImportedFrom == renewal.Client)
                return (found, file);
        }
        return free is [var first, ..]
            ? (first, null)
            : throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The ids '{wanted}' and '{other}' both belong to other renewals. Cancel or rename one."
            );
    }

    private async Task KeepCertificatesAsync(string id, ImportedRenewal renewal, CancellationToken cancellationToken)
    {
        var (state, version) = await records.ReadOrSetAsideAsync(
            RenewalStates.KeyFor(id),
            StoredJson.Default.RenewalState,
            cancellationToken
        );
        state ??= new RenewalState([]);
        state.Id = id;
        state.Imported = [];
        foreach (var one in renewal.Certificates)
        {
            state.Imported.Add(
                one.Certificate is not { } certificate || certificate.NotBefore >= certificate.NotAfter
                    ? new ImportedCertificateRecord(
                        one.DueAt ?? time.GetUtcNow(),
                        Identifier.Normalize(one.OrderName),
                        one.Thumbprint,
                        one.NotAfter
                    )
                    : new ImportedCertificateRecord(
                        GetDueTime(certificate, renewal.Definition),
                        Identifier.Normalize(one.OrderName),
                        certificate.Thumbprint,
                        certificate.NotAfter
                    )
                    {
                        FullChain = certificate.ExportFullChainPem(),
                        Key = certificate.HasPrivateKey
                            ? await cipher.EncryptAsync(certificate.Pkcs8Key, cancellationToken)
                            : null,
                    }
            );
        }
        await records.WriteAsync(
            RenewalStates.KeyFor(id),
            state,
            StoredJson.Default.RenewalState,
            version,
            cancellationToken
        );
    }

    private DateTimeOffset GetDueTime(IssuedCertificate certificate, RenewalDefinition definition) =>
        DueRule
            .BySchedule(
                new CertificateFacts(
                    certificate.Thumbprint,
                    certificate.SerialNumber,
                    certificate.NotBefore,
                    certificate.NotAfter,
                    certificate.NotBefore,
                    0,
                    DeployEvent.Created,
                    new IssueRequest([], "")
                ),
                window: null,
                definition.Schedule?.Over(environment.Options.Schedule) ?? environment.Options.Schedule
            )
            .At;
}
