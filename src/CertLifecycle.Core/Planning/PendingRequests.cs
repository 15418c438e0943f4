using CertLifecycle.State;

namespace CertLifecycle.Planning;

internal static class PendingRequests
{
    // An ACME order that a failed run has left behind is the next attempt's affair, and nobody waits for it.
    internal static PendingRequest? Of(string id, LineageState order) =>
        order.Pending is { } pending && (pending.CheckAt is not null || pending.Reviewer is not null)
            ? new PendingRequest
            {
                RenewalId = id,
                OrderName = order.Name,
                Names = pending.Request.Names,
                Reference = pending.Reference,
                NeedsReview = pending.Reviewer is not null,
                Since = pending.Since,
                CheckAt = pending.CheckAt,
            }
            : null;
}
