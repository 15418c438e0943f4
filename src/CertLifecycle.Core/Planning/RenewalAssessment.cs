using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Says how a renewal stands, for a run's result, the status, health and notices.</summary>
internal static class RenewalAssessment
{
    public static RenewalCondition GetCondition(RenewalSnapshot renewal, DateTimeOffset now) =>
        GetOverridingCondition(renewal)
        ?? renewal.Lineages.Select(lineage => LineageAssessment.GetCondition(lineage, now)).DefaultIfEmpty().Max();

    public static List<RenewalError> ListErrors(RenewalSnapshot renewal, DateTimeOffset now) =>
        [.. renewal.InputErrors, .. renewal.Lineages.SelectMany(lineage => LineageAssessment.ListErrors(lineage, now))];

    /// <summary>The result of a run that did nothing.</summary>
    public static RenewalResult ToResult(RenewalSnapshot renewal, RenewalSummary summary, DateTimeOffset now)
    {
        var waiting = renewal.Lineages.Where(lineage => lineage.IsActive && lineage.Pending is not null);
        return new RenewalResult
        {
            Id = renewal.Id,
            Outcome = GetIdleOutcome(renewal, hasErrors: summary.Errors.Count > 0, now),
            Errors = summary.ListErrorsWithExpiry(now),
            Warnings = [.. summary.Warnings.Select(warning => warning.Message)],
            Pending =
            [
                .. waiting
                    .Select(lineage => LineageAssessment.DescribeRequest(renewal.Id, lineage.State))
                    .OfType<PendingRequest>(),
            ],
            NextRunAt = Planner.GetNextRun(renewal, now),
        };
    }

    public static RenewalSummary ToSummary(RenewalSnapshot renewal, TimeSpan warningPeriod, DateTimeOffset now)
    {
        var condition = GetCondition(renewal, now);
        var friendlyName = renewal.Renewal.FriendlyName;
        List<Expiry> expiries = [.. ListExpiries(renewal.State.Imported, friendlyName, warningPeriod)];
        List<CertificateSummary> certificates = [];
        foreach (var lineage in renewal.Lineages)
        {
            var inUse = ListExpiries(renewal, lineage, warningPeriod, now).ToList();
            expiries.AddRange(inUse);
            certificates.Add(Summarize(renewal, lineage, inUse.MinBy(expiry => expiry.NotAfter), now));
        }

        if (certificates.Count == 0)
        {
            certificates.Add(
                new CertificateSummary
                {
                    RenewalId = renewal.Id,
                    FriendlyName = friendlyName,
                    Condition = condition,
                }
            );
        }

        return new RenewalSummary(renewal.Id, friendlyName, condition, ListErrors(renewal, now))
        {
            Expiry = Expiry.ChooseFirst(expiries, now),
            ExplanationUrl = renewal
                .Lineages.Select(lineage => lineage.State.Window?.ExplanationUrl)
                .FirstOrDefault(url => url is not null),
            ServesAny = expiries.Exists(expiry => expiry.NotAfter > now),
            Warnings =
            [
                .. renewal.InputWarnings,
                .. renewal.Lineages.SelectMany(lineage => WarningRule.List(lineage, now)),
            ],
            Certificates = [.. certificates],
            LacksCertificate =
                renewal.IsActive
                && renewal.Lineages.Any(lineage => lineage.State.Certificate is null or { RevokedAt: not null }),
            FailsOnEveryNode = renewal.Lineages.Any(lineage =>
                LineageAssessment.GetCondition(lineage, now) == RenewalCondition.Failing
            ),
            DeliversOnEachNode = renewal.Lineages.Any(lineage =>
                lineage.IsActive && lineage.Steps.Any(step => step.Node is not null)
            ),
        };
    }

    /// <summary>What the state alone says is in use, for a renewal whose definition cannot be run.</summary>
    public static IEnumerable<Expiry> ListExpiries(
        RenewalState state,
        string name,
        RenewalSchedule schedule,
        TimeSpan warningPeriod,
        DateTimeOffset now
    )
    {
        var lineages = state.Lineages.Where(lineage => !lineage.Dropped).ToList();
        var own = lineages
            .SelectMany(lineage =>
                (lineage.StillInstalled ?? []).Select(installed => installed.Certificate).Append(lineage.Certificate)
            )
            .Where(certificate => certificate is { HasCeased: false })
            .Select(certificate => LineageAssessment.GetExpiry(certificate!, schedule, warningPeriod, now));
        var imported = lineages.Select(lineage => lineage.Inherited).Concat(state.Imported ?? []);
        return own.Concat(ListExpiries(imported, name, warningPeriod));
    }

    /// <summary>After a renewal is split another way, the old certificate is in use until the new lineage has its own.</summary>
    public static IEnumerable<CertificateFacts> ListInUse(
        RenewalSnapshot renewal,
        LineageSnapshot lineage,
        DateTimeOffset now
    ) => renewal.FindPreviousCertificate(lineage) is { } previous ? [previous] : UsageRule.ListInUse(lineage, now);

    /// <summary>The condition that holds for all its lineages, however each of them stands.</summary>
    private static RenewalCondition? GetOverridingCondition(RenewalSnapshot renewal) =>
        renewal switch
        {
            { Inactive: RenewalOutcome.Paused } => RenewalCondition.Paused,
            { Inactive: RenewalOutcome.Retired } => RenewalCondition.Retired,
            { InputErrors.Count: > 0 } => RenewalCondition.Failing,
            _ => null,
        };

    private static RenewalOutcome GetIdleOutcome(RenewalSnapshot renewal, bool hasErrors, DateTimeOffset now)
    {
        var hasUnreachableOutput = renewal.Lineages.Any(lineage =>
            lineage.IsActive && lineage.Outputs.Any(output => output.Error is not null)
        );
        if (renewal.InputErrors.Count > 0 || hasUnreachableOutput)
            return RenewalOutcome.Failed;
        if (renewal.Lineages.Any(lineage => IssueRule.IsDeclined(lineage, now)))
            return RenewalOutcome.Declined;
        if (hasErrors)
            return RenewalOutcome.BackingOff;
        if (renewal.Inactive is { } inactive)
            return inactive;
        if (renewal.Lineages.Any(lineage => IssueRule.GetBackoff(lineage, now) is not null))
            return RenewalOutcome.Deferred;

        return renewal.Lineages.Any(lineage => lineage.Pending is not null)
            ? RenewalOutcome.Pending
            : RenewalOutcome.UpToDate;
    }

    private static IEnumerable<Expiry> ListExpiries(
        RenewalSnapshot renewal,
        LineageSnapshot lineage,
        TimeSpan warningPeriod,
        DateTimeOffset now
    ) =>
        ListInUse(renewal, lineage, now)
            .Select(certificate =>
                LineageAssessment.GetExpiry(certificate, renewal.Renewal.Schedule, warningPeriod, now)
            )
            .Concat(ListExpiries([lineage.State.Inherited], lineage.Request.MainName, warningPeriod));

    private static IEnumerable<Expiry> ListExpiries(
        IEnumerable<ImportedCertificateRecord?>? imported,
        string name,
        TimeSpan warningPeriod
    ) => (imported ?? []).Select(record => LineageAssessment.GetExpiry(record, name, warningPeriod)).OfType<Expiry>();

    private static CertificateSummary Summarize(
        RenewalSnapshot renewal,
        LineageSnapshot lineage,
        Expiry? inUse,
        DateTimeOffset now
    ) =>
        new()
        {
            RenewalId = renewal.Id,
            FriendlyName = renewal.Renewal.FriendlyName,
            Condition = GetOverridingCondition(renewal) ?? LineageAssessment.GetCondition(lineage, now),
            Names = (lineage.Wanted?.All ?? lineage.Request).Names,
            NotBefore = lineage.State.Certificate?.NotBefore,
            NotAfter = inUse?.NotAfter ?? lineage.State.Certificate?.ValidUntil,
            IsInUse = inUse is not null,
            DueAt = renewal.IsActive ? IssueRule.GetDue(lineage, now).At : null,
        };
}
