using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Describes renewals without changing anything.</summary>
internal sealed class StatusReader(
    RenewalObserver observer,
    RenewalFiles files,
    RenewalStates states,
    CertificateRecords certificates,
    Drafts drafts,
    EngineEnvironment environment,
    TimeProvider time
)
{
    /// <summary>What a paused import still lacks, and the mistakes that its definition has.</summary>
    public static IReadOnlyList<string> ListNeeds(RenewalFile? file, Drafts drafts) =>
        file is { IsDraft: true } ? [.. file.Needs, .. drafts.FindProblems(file.Definition)] : [];

    public async Task<IReadOnlyList<RenewalStatus>> ReadAsync(
        IReadOnlyList<string> ids,
        CancellationToken cancellationToken
    )
    {
        var statuses = new RenewalStatus?[ids.Count];
        await Parallel.ForAsync(0, ids.Count, cancellationToken, async (index, token) =>
            statuses[index] = await ReadAsync(ids[index], token)
        );
        return [.. statuses.OfType<RenewalStatus>()];
    }

    /// <summary>Returns null if there is no such renewal.</summary>
    public async Task<RenewalStatus?> ReadAsync(string id, CancellationToken cancellationToken)
    {
        RenewalFile? file = null;
        try
        {
            // The file is read on its own too, so that what it says can be shown if the renewal cannot be run.
            file = await files.ReadAsync(id, cancellationToken);
            var observed = await observer.CheckAsync(id, cadence: null, cancellationToken);
            return observed is null ? null : Describe(observed.File, observed.Snapshot);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return await DescribeUnrunnableAsync(id, file, exception, cancellationToken);
        }
    }

    public async Task<IssuedCertificate?> ReadCertificateAsync(
        string id,
        string? lineage,
        CancellationToken cancellationToken
    )
    {
        var key = CertificateRecords.KeyFor(id, Identifier.Normalize(lineage));
        return (await certificates.ReadAsync(key, cancellationToken)).Value?.Certificate;
    }

    private RenewalStatus Describe(RenewalFile file, RenewalSnapshot renewal)
    {
        var now = time.GetUtcNow();
        var awaitsAssignment = renewal.State.Imported is not null;
        var summary = RenewalAssessment.ToSummary(
            renewal,
            TimeSpan.FromDays(environment.Options.ExpiryWarningDays),
            now
        );
        return DescribeFile(renewal.Id, file, summary.Condition) with
        {
            Errors = summary.ListErrorsWithExpiry(now),
            Warnings = [.. summary.Warnings.Select(warning => warning.Message)],
            Pending =
            [
                .. renewal
                    .State.Lineages.Select(lineage => LineageAssessment.DescribeRequest(renewal.Id, lineage))
                    .OfType<PendingRequest>(),
            ],
            Certificates = awaitsAssignment
                ? DescribeStored(file, renewal.State)
                : [.. renewal.Lineages.Select(lineage => CertificateStatuses.Describe(renewal, lineage, now))],
        };
    }

    private async Task<RenewalStatus> DescribeUnrunnableAsync(
        string id,
        RenewalFile? file,
        Exception cause,
        CancellationToken cancellationToken
    )
    {
        var status = cause is CertLifecycleException { IsAboutDraft: true }
            ? DescribeFile(id, file, RenewalCondition.Paused)
            : DescribeFile(id, file, RenewalCondition.Broken) with
            {
                Errors = [cause.ToError(ErrorKind.Store)],
            };

        // If only the definition is at fault, the state still says which certificates there are.
        if (
            RenewalIds.Check(id) is not null
            || cause is not CertLifecycleException { Error.Kind: ErrorKind.Configuration }
        )
        {
            return status;
        }

        var state = await TryReadStateAsync(id, cancellationToken);
        return state is null ? status : status with { Certificates = DescribeStored(file, state) };
    }

    private async Task<RenewalState?> TryReadStateAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            return await states.FindAsync(id, cancellationToken);
        }
        catch (CertLifecycleException)
        {
            return null;
        }
    }

    private List<CertificateStatus> DescribeStored(RenewalFile? file, RenewalState state)
    {
        var schedule = file?.Definition.Schedule?.Over(environment.Options.Schedule) ?? environment.Options.Schedule;
        return CertificateStatuses.DescribeStored(file?.Definition ?? new(), state, schedule, time.GetUtcNow());
    }

    private RenewalStatus DescribeFile(string id, RenewalFile? file, RenewalCondition condition) =>
        new()
        {
            Id = id,
            FriendlyName = file?.Definition.FriendlyName ?? id,
            Condition = condition,
            Definition = file?.Definition,
            Owner = file?.Owner,
            Needs = ListNeeds(file, drafts),
            History = file?.ReadHistory() ?? [],
        };
}
