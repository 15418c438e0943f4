using CertLifecycle.Binding;

namespace CertLifecycle.Services;

/// <summary>Runs the renewals that a caller has selected and, if asked to, waits for their reviews.</summary>
internal sealed class BatchRunner(
    RenewalCatalog catalog,
    Housekeeping housekeeping,
    RenewalPass pass,
    TimeProvider time
)
{
    private static readonly TimeSpan ReviewInterval = TimeSpan.FromSeconds(5);

    public async Task<IReadOnlyList<RenewalResult>> RunAsync(
        RenewalFilter? filter,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        var ids = await catalog.ListAsync(filter, cancellationToken);
        if (filter is null && !options.DryRun)
            await housekeeping.RunAsync(cancellationToken);

        options = options with { AsksForNews = true };
        var results = await pass.RunAsync(ids, options, cancellationToken);
        return options.WaitForReview
            ? await WaitForReviewsAsync(results, options with { Force = false }, cancellationToken)
            : results;
    }

    private static bool IsWorthWaitingFor(RenewalResult result)
    {
        // A request that never reached the CA is not waited for: the CA's address may simply be wrong.
        var isUnderReview = result.Pending.Any(request => request is { NeedsReview: true, Reference: not null });
        var mayPass = result.Errors.All(error =>
            error.Kind is ErrorKind.Unavailable or ErrorKind.RateLimited or ErrorKind.Delivery
        );
        return isUnderReview && mayPass;
    }

    // No lease is held between the passes, so the request can be cancelled, or collected by another process.
    private async Task<List<RenewalResult>> WaitForReviewsAsync(
        List<RenewalResult> results,
        RenewOptions options,
        CancellationToken cancellationToken
    )
    {
        while (true)
        {
            var waiting = results.Where(IsWorthWaitingFor).Select(result => result.Id).ToList();
            if (waiting.Count == 0)
                return results;

            foreach (var id in waiting)
                options.Progress?.Report(new RenewalProgress(id, RenewalStage.AwaitingReview));
            await Task.Delay(ReviewInterval, time, cancellationToken);

            // A renewal that is gone by now has no news, and leaves the results.
            var news = await pass.RunAsync(waiting, options, cancellationToken);
            var updated = results.Select(old =>
                waiting.Contains(old.Id) ? news.Find(result => result.Id == old.Id) : old
            );
            results = [.. updated.OfType<RenewalResult>()];
        }
    }
}
