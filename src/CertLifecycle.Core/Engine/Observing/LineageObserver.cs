using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>What the lineages of one renewal have in common.</summary>
/// <param name="Renewal">The definition.</param>
/// <param name="Settings">The fingerprints of its issuers and validators, or null if they are not needed.</param>
/// <param name="IsActive">False when it is paused or retired.</param>
/// <param name="Window">Set for the background service, if it keeps to a window.</param>
internal sealed record LineageContext(BoundRenewal Renewal, string? Settings, bool IsActive, DailyWindow? Window);

/// <summary>
/// Looks at what one lineage has outside its state: its hooks, its outputs and its certificate's record.
/// </summary>
internal sealed class LineageObserver(
    DeliverySteps deliverySteps,
    CertificateRecords certificates,
    OutputRegistry outputs,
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
        var lineage = new LineageSnapshot
        {
            Renewal = context.Renewal,
            State = state,
            Request = wanted.Request,
            SuppliedKey = wanted.SuppliedKey,
            IssueSettings = context.Settings is null
                ? ""
                : Hashes.Short($"{context.Settings} {wanted.Request.GetHash()}"),
            Steps = steps,
            SharedHooksAreOff = sharedHooksAreOff,
            IsActive = context.IsActive,
            Window = context.Window,
            ProcessStartedAt = environment.StartedAt,
        };
        return lineage with
        {
            Altered = await FindAlteredOutputsAsync(lineage, cancellationToken),
            NeedsVerifying = await NeedsVerifyingAsync(lineage, cancellationToken),
        };
    }

    // Shared hooks are filed under the first name. Reordering the names orders nothing, so the certificate's own
    // counts.
    private static string GetMainName(WantedLineage wanted, LineageState state) =>
        state.Certificate?.Request is { } held && held.HasNamesOf(wanted.Request)
            ? held.MainName
            : wanted.Request.MainName;

    private async Task<IReadOnlyList<DeliveryRecord>> FindAlteredOutputsAsync(
        LineageSnapshot lineage,
        CancellationToken cancellationToken
    )
    {
        List<DeliveryRecord> altered = [];
        foreach (var sink in new DeliveryPlan(lineage, time.GetUtcNow()).All.Where(delivery => delivery.IsWatched))
        {
            var secrets = await sink.Step.Bound.GetSecretsStampAsync(cancellationToken);
            var hasOtherPassword = secrets is not null && secrets != sink.Record!.Stamp;
            if (hasOtherPassword || !await sink.IsIntactAsync(cancellationToken))
                altered.Add(sink.Record!);
            else
                outputs.Note(lineage.Renewal.Id, sink.Outputs);
        }

        return altered;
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
