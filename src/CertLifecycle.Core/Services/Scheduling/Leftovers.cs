using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Looks after what renewals leave behind when their file is deleted or broken, or they are retired.</summary>
internal sealed class Leftovers(
    Orphans orphans,
    UnattendedCertificates unattended,
    Records records,
    RenewalFiles files,
    RenewalRemover remover,
    StatusBoard board,
    TimeProvider time
)
{
    private static readonly TimeSpan RetiredKeptFor = TimeSpan.FromDays(365);

    public async Task TendAsync(CancellationToken cancellationToken)
    {
        await orphans.PruneAsync(cancellationToken);
        await PruneNoticesAsync(cancellationToken);
        foreach (
            var retired in board.Summaries.Where(renewal => renewal.Condition == RenewalCondition.Retired).ToList()
        )
        {
            await RemoveIfLongRetiredAsync(retired, cancellationToken);
        }

        var broken = board
            .Summaries.Where(renewal => renewal.Condition == RenewalCondition.Broken)
            .Select(renewal => renewal.Id);
        foreach (var id in (await orphans.ListAsync(cancellationToken)).Concat(broken).Order(StringComparer.Ordinal))
            await TryWatchAsync(id, cancellationToken);
    }

    private async Task TryWatchAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            await unattended.WatchAsync(id, cancellationToken);
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            // Its issuer is a step that only another application has.
        }
    }

    private async Task PruneNoticesAsync(CancellationToken cancellationToken)
    {
        var stored = (await records.ListKeysAsync(Collections.Notices, cancellationToken)).ToList();
        if (stored.Count == 0)
            return;

        var ids = (await files.ListAsync(cancellationToken)).Concat(board.Summaries.Select(renewal => renewal.Id));
        foreach (var key in stored.Except(ids.Select(NoticeRecords.KeyFor)))
            await records.DeleteAsync(key with { Lease = NoticeRecords.LeaseOf(key.Name) }, cancellationToken);
    }

    private async Task RemoveIfLongRetiredAsync(RenewalSummary renewal, CancellationToken cancellationToken)
    {
        var longAgo = time.GetUtcNow() - RetiredKeptFor;
        if (renewal.Certificates.Any(certificate => certificate.NotAfter > longAgo))
            return;

        var file = await files.ReadAsync(renewal.Id, cancellationToken);
        if (file is { Retired: true } && file.ReadHistory() is [.., var last] && last.At < longAgo)
            await remover.RemoveAsync(renewal.Id, cancellationToken);
    }
}
