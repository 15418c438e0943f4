using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>What the lineages of one renewal have in common.</summary>
/// <param name="Renewal">The definition.</param>
/// <param name="Settings">The fingerprints of its issuers and validators, or null if they are not needed.</param>
/// <param name="Inactive">Set if it is paused or retired.</param>
/// <param name="Cadence">When the caller does routine renewals, if not just as they fall due.</param>
/// <param name="PresentNodes">The names of the nodes that are known to use the store.</param>
internal sealed record LineageContext(
    BoundRenewal Renewal,
    string? Settings,
    RenewalOutcome? Inactive,
    Cadence? Cadence,
    IReadOnlySet<string> PresentNodes
);

/// <summary>
/// Looks at what one lineage has outside its state: its hooks, its outputs and its certificate's record.
/// </summary>
internal sealed class LineageObserver(
    DeliverySteps deliverySteps,
    CertificateRecords certificates,
    OutputObserver outputs,
    ServingBoard serving,
    StoreSurvey survey,
    EngineEnvironment environment,
    TimeProvider time
)
{
    public async Task<LineageSnapshot> ObserveAsync(
        LineageContext context,
        WantedLineage wanted,
        LineageState state,
        CancellationToken cancellationToken
    )
    {
        var (steps, sharedHooksAreOff) = await deliverySteps.ListAsync(
            context.Renewal,
            GetMainName(wanted, state),
            isDryRun: false,
            cancellationToken
        );
        var mayLeaveOut =
            wanted.Request.Csr is null
            && (context.Renewal.Definition.AllowSubsetOfNames == true || wanted.Borrowed.Count > 0);
        var lineage = new LineageSnapshot
        {
            Renewal = context.Renewal,
            State = state,
            Request = wanted.Request,
            SuppliedKey = wanted.SuppliedKey,
            Wanted = mayLeaveOut
                ? new WantedNames(wanted.Request, wanted.Borrowed, context.Settings, time.GetUtcNow())
                : null,
            IssueSettings = SubsetRule.HashSettings(context.Settings, wanted.Request),
            PresentNodes = context.PresentNodes,
            Steps = steps,
            SharedHooksAreOff = sharedHooksAreOff,
            IsActive = context.Inactive is null,
            IsRetired = context.Inactive == RenewalOutcome.Retired,
            Serving = serving.Find(context.Renewal.Id, state.Name),
            Window = context.Cadence?.Window,
            Lookahead = context.Cadence?.Lookahead ?? TimeSpan.Zero,
            ProcessStartedAt = environment.StartedAt,
        };
        lineage = SubsetRule.Apply(lineage);
        return lineage with
        {
            Outputs = await outputs.ObserveAsync(lineage, cancellationToken),
            HasSuccessor = await HasSuccessorAsync(lineage, cancellationToken),
            NeedsVerifying = await NeedsVerifyingAsync(lineage, cancellationToken),
        };
    }

    /// <summary>A lineage that is only watched for revocation.</summary>
    public LineageSnapshot Watch(BoundRenewal renewal, LineageState state) =>
        new()
        {
            Renewal = renewal,
            State = state,
            Request = state.Certificate!.Request,
            IssueSettings = "",
            Steps = [],
            IsActive = false,
            ProcessStartedAt = environment.StartedAt,
        };

    // Shared hooks are filed under the first name. Reordering the names orders nothing, so the certificate's own
    // counts.
    private static string GetMainName(WantedLineage wanted, LineageState state) =>
        state.Certificate?.Request is { } held && held.HasNamesOf(wanted.Request)
            ? held.MainName
            : wanted.Request.MainName;

    // Finding out is costly, and matters only once the certificate would be worth a warning.
    private async ValueTask<bool> HasSuccessorAsync(LineageSnapshot lineage, CancellationToken cancellationToken)
    {
        if (lineage.IsActive || lineage.State.Certificate is not { } certificate)
            return false;

        var warningPeriod =
            TimeSpan.FromDays(environment.Options.ExpiryWarningDays) + environment.Options.CheckInterval;
        var matters = certificate.RevokedAt is not null || certificate.ValidUntil - warningPeriod <= time.GetUtcNow();
        return matters
            && await survey.HasSuccessorsAsync(lineage.Renewal.Id, certificate.Request.Names, cancellationToken);
    }

    // A lost record or a wrong store key must show now, not on the day that the certificate is needed.
    private async ValueTask<bool> NeedsVerifyingAsync(LineageSnapshot lineage, CancellationToken cancellationToken)
    {
        if (!lineage.IsActive || lineage.State.Certificate is not { Unusable: false })
            return false;

        var key = CertificateRecords.KeyFor(lineage.Renewal.Id, lineage.Name);
        return lineage.State.Verified != await certificates.GetStampAsync(key, cancellationToken);
    }
}
