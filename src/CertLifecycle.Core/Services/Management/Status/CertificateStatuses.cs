using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Services;

/// <summary>Describes lineages in the public API's terms.</summary>
internal static class CertificateStatuses
{
    public static CertificateStatus Describe(RenewalSnapshot renewal, LineageSnapshot lineage, DateTimeOffset now)
    {
        var inUse = RenewalAssessment.ListInUse(renewal, lineage, now).MinBy(certificate => certificate.ValidUntil);
        return Describe(
            lineage.State,
            (lineage.Wanted?.All ?? lineage.Request).Names,
            IssueRule.GetDue(lineage, now)
        ) with
        {
            RetryAt = IssueRule.IsDeclined(lineage, now) ? null : IssueRule.GetBackoff(lineage, now)?.RetryAt,
            Deliveries = [.. new DeliveryPlan(lineage, now).All.Select(Describe)],
            InUseThumbprint = inUse?.Thumbprint,
            InUseUntil = inUse?.ValidUntil,
        };
    }

    /// <summary>
    /// What is known without running the definition, as for an import that is not complete, or a renewal that has
    /// another application's own steps.
    /// </summary>
    public static List<CertificateStatus> DescribeStored(
        RenewalDefinition definition,
        RenewalState state,
        RenewalSchedule schedule,
        DateTimeOffset now
    )
    {
        List<string> names =
        [
            .. definition.Source?.Json.Array("names").Select(name => Identifier.Normalize(name.ToString())!) ?? [],
        ];
        var described = state.Imported?.Select(imported => Describe(imported, names))
            ?? state.Lineages.Where(lineage => !lineage.Dropped).Select(DescribeLineage);

        var statuses = described.OfType<CertificateStatus>().ToList();
        if (statuses.Count == 0 && names.Count > 0)
        {
            statuses.Add(
                new CertificateStatus
                {
                    Names = names,
                    DueAt = now,
                    DueReason = RenewalReason.NoCertificate,
                }
            );
        }
        return statuses;

        CertificateStatus? DescribeLineage(LineageState lineage)
        {
            if (lineage.Certificate is { Request: var request })
                return Describe(lineage, request.Names, DueRule.Decide(request, lineage, schedule, now));

            return lineage.Inherited is { } inherited ? Describe(inherited, names) : null;
        }
    }

    private static CertificateStatus Describe(ImportedCertificateRecord imported, List<string> allNames)
    {
        return new CertificateStatus
        {
            Names = allNames.FindAll(BelongsToIt),
            OrderName = imported.OrderName,
            DueAt = imported.DueAt,
            DueReason = RenewalReason.Age,
            Thumbprint = imported.Thumbprint,
            NotAfter = imported.NotAfter,
        };

        bool BelongsToIt(string name) =>
            imported.OrderName is not { } lineage
            || name == lineage
            || name.EndsWith($".{lineage}", StringComparison.Ordinal);
    }

    private static CertificateStatus Describe(LineageState lineage, IReadOnlyList<string> names, Due due) =>
        new()
        {
            Names = names,
            OrderName = lineage.Name,
            DueAt = due.At,
            DueReason = due.Reason,
            Thumbprint = lineage.Certificate?.Thumbprint ?? lineage.Inherited?.Thumbprint,
            SerialNumber = lineage.Certificate?.SerialNumber,
            NotBefore = lineage.Certificate?.NotBefore,
            NotAfter = lineage.Certificate?.NotAfter ?? lineage.Inherited?.NotAfter,
            InUseThumbprint = lineage.Certificate?.Thumbprint,
            InUseUntil = lineage.Certificate?.ValidUntil,
            RevokedAt = lineage.Certificate?.RevokedAt,
            ExplanationUrl = lineage.Window?.ExplanationUrl,
        };

    private static DeliveryStatus Describe(Delivery delivery) =>
        new()
        {
            Step = delivery.Label,
            HookId = delivery.IsSink || delivery.Step.IsLast ? null : delivery.Step.Bound.Id,
            Event = delivery.Event,
            DeliveredAt = delivery.IsDone ? delivery.Record?.At : null,
            Error = delivery.Observed?.Error ?? delivery.Failure?.Error,
            RetryAt = delivery.Failure?.RetryAt,
            Outputs = delivery.Outputs,
        };
}
