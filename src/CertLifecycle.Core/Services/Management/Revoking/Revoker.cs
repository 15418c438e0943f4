using CertLifecycle.Binding;
using CertLifecycle.Engine;

namespace CertLifecycle.Services;

/// <summary>
/// Revokes a renewal's certificates, and pauses the renewal if they are revoked because it has ended.
/// </summary>
internal sealed class Revoker(
    RenewalSessions sessions,
    RenewalRuns runs,
    DefinitionBinder binder,
    LineageRevoker lineageRevoker,
    RenewalEditor editor,
    RunRecorder recorder,
    RenewalChanges changes
)
{
    public async Task<RenewalResult> RevokeAsync(string id, Revocation revocation, CancellationToken cancellationToken)
    {
        try
        {
            using var scope = runs.OpenScope(
                id,
                new RenewOptions { TriggeredBy = revocation.Options.TriggeredBy },
                cancellationToken
            );
            await using var session = await sessions.OpenAsync(id, cancellationToken);
            var run = await runs.RequireAsync(session, scope, ObserveOptions.WithDropped, cancellationToken);
            return await RevokeAsync(run, revocation, cancellationToken);
        }
        finally
        {
            changes.Notify(id);
        }
    }

    private static bool ShouldPause(RenewalRun run, List<LineageRun> revoked, RevocationReason reason)
    {
        if (reason != RevocationReason.CessationOfOperation || run.File.Paused)
            return false;

        return run.GetSnapshot()
            .Lineages.All(lineage => lineage.State.Dropped || revoked.Exists(one => one.Name == lineage.Name));
    }

    private async Task<RenewalResult> RevokeAsync(
        RenewalRun run,
        Revocation revocation,
        CancellationToken cancellationToken
    )
    {
        var lineages = await runs.OpenLineagesAsync(
            run,
            lineage => revocation.Covers(lineage.State),
            cancellationToken
        );
        if (lineages.TrueForAll(lineage => lineage.Stored is null))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The renewal '{run.Id}' has no stored certificate to revoke."
            );
        }

        var issuer = revocation.Issuer is null
            ? null
            : binder.BindStep<ICertificateIssuer>(revocation.Issuer, "issuer");

        // It is paused first: after a crash, a revoked certificate that is not paused would be replaced.
        var pauses = ShouldPause(run, lineages, revocation.Options.Reason);
        if (pauses)
            await editor.SetPausedAsync(run.Id, paused: true, cancellationToken);

        foreach (var lineage in lineages)
            await lineageRevoker.RevokeAsync(lineage, revocation, issuer, cancellationToken);

        var hasRevoked = lineages.Exists(lineage => lineage.Report.Outcome == RenewalOutcome.Revoked);
        if (pauses && !hasRevoked)
            await editor.SetPausedAsync(run.Id, paused: false, cancellationToken);

        var result = (await recorder.RecordAsync(run, lineages)).Result;
        if (pauses && hasRevoked)
            result = result with { NextRunAt = null };
        run.Scope.Finish(result);

        // The caller that names a certificate gets no result, so a failure is thrown.
        if (revocation.Certificate is not null && !hasRevoked)
            throw new CertLifecycleException(result.Errors[0]);

        return result;
    }
}
