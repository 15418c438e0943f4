using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Sums up a renewal that cannot be read or run. Its certificates go on expiring meanwhile.</summary>
internal sealed class UnrunnableRenewals(
    RenewalStates states,
    StatusBoard board,
    Watchdog watchdog,
    EngineEnvironment environment,
    TimeProvider time
)
{
    /// <param name="id">The renewal's id.</param>
    /// <param name="error">Null for an import that is paused until its settings are complete.</param>
    /// <param name="cancellationToken">Stops the reading of its state.</param>
    public async Task<RenewalSummary> SummarizeAsync(
        string id,
        RenewalError? error,
        CancellationToken cancellationToken
    )
    {
        var known = board.Find(id);
        var name = known?.FriendlyName ?? id;
        var condition = error is null ? RenewalCondition.Paused : RenewalCondition.Broken;
        var now = time.GetUtcNow();

        // Without its state, what was last seen still holds.
        var expiry = known?.Expiry;
        if (await TryReadStateAsync(id, cancellationToken) is { } state)
        {
            var warningPeriod = TimeSpan.FromDays(environment.Options.ExpiryWarningDays);
            expiry = Expiry.ChooseFirst(
                RenewalAssessment.ListExpiries(state, name, environment.Options.Schedule, warningPeriod, now),
                now
            );
        }

        var certificates = known?.Certificates
            ??
            [
                new CertificateSummary
                {
                    RenewalId = id,
                    FriendlyName = id,
                    Condition = condition,
                },
            ];
        if (certificates is [var only] && expiry is not null)
            certificates = [only with { NotAfter = expiry.NotAfter, IsInUse = true }];

        return new RenewalSummary(id, name, condition, error is null ? [] : [error])
        {
            Expiry = expiry,
            ServesAny = expiry?.NotAfter > now,
            Certificates = [.. certificates.Select(certificate => certificate with { Condition = condition })],
        };
    }

    private async Task<RenewalState?> TryReadStateAsync(string id, CancellationToken cancellationToken)
    {
        if (RenewalIds.Check(id) is not null)
            return null;

        try
        {
            return await watchdog.RunAsync(
                "states",
                environment.ProbeTimeLimit,
                token => states.FindAsync(id, token),
                cancellationToken
            );
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return null;
        }
    }
}
