using CertLifecycle.Binding;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Decides under which id another client's renewal is stored, and whether it can run as it is.</summary>
internal sealed class Importer(
    RenewalCatalog catalog,
    RenewalFiles files,
    Leases leases,
    Drafts drafts,
    ImportWriter writer,
    RenewalChanges changes,
    ILoggerFactory loggers
)
{
    private const int MaxNeeds = 50;
    private const int MaxNeedLength = 1000;

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Import);

    public async Task<ImportResult> ImportAsync(
        ImportedRenewal renewal,
        bool dryRun,
        CancellationToken cancellationToken
    )
    {
        await using var creation = dryRun
            ? null
            : await leases.AcquireAsync(DefinitionWriter.CreationLease, cancellationToken);
        var (id, earlierImport) = await ChooseIdAsync(renewal, cancellationToken);
        if (earlierImport is not null)
            return new ImportResult(id, ImportOutcome.AlreadyImported, StatusReader.ListNeeds(earlierImport, drafts));

        var definition = renewal.Definition with { Id = id };
        drafts.RequireReadable(definition);

        // The definition's own mistakes are not stored as needs, so that each is gone from the list once it is mended.
        var problems = drafts.FindProblems(definition);
        List<string> needs =
        [
            .. renewal.Needs.Select(need => Text.Excerpt(need, MaxNeedLength)).Distinct().Take(MaxNeeds),
        ];
        if (needs.Count == 0 && problems.Count > 0)
            needs.Add("Some of its settings cannot be used as they were.");

        if (!dryRun)
        {
            await writer.WriteAsync(
                id,
                renewal with
                {
                    Definition = definition,
                    Needs = needs,
                },
                isValid: problems.Count == 0,
                cancellationToken
            );
            _logger.RenewalChanged(id, "imported");
            changes.Notify(id);
        }

        var outcome = needs.Count > 0 ? ImportOutcome.Paused : ImportOutcome.Imported;
        return new ImportResult(id, outcome, [.. needs, .. problems]);
    }

    /// <summary>The wanted id or, if another renewal has that, the same with the client's name added.</summary>
    private async Task<(string Id, RenewalFile? EarlierImport)> ChooseIdAsync(
        ImportedRenewal renewal,
        CancellationToken cancellationToken
    )
    {
        var wanted = renewal.Definition.Id ?? "";
        var suffix = $"-{renewal.Client}";
        var alternative = wanted[..Math.Clamp(RenewalIds.MaxLength - suffix.Length, 0, wanted.Length)] + suffix;
        if ((RenewalIds.Check(wanted) ?? RenewalIds.Check(alternative)) is { } problem)
            throw new CertLifecycleException(ErrorKind.Configuration, problem);

        string? free = null;
        foreach (var id in new[] { wanted, alternative })
        {
            if (await catalog.FindAsync(id, cancellationToken) is not { } storedId)
            {
                free ??= id;
            }
            else if (
                await files.ReadAsync(storedId, cancellationToken) is { } file
                && file.ImportedFrom == renewal.Client
            )
            {
                return (storedId, file);
            }
        }

        if (free is null)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The ids '{wanted}' and '{alternative}' both belong to other renewals. Cancel or rename one."
            );
        }

        return (free, null);
    }
}
