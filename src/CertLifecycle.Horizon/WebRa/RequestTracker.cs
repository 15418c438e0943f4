using System.Security.Cryptography;
using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>Checks on a request that Horizon has accepted, and collects its certificate once it is granted.</summary>
internal sealed class RequestTracker(IssueContext context, WebRaLogins logins, TimeSpan pollInterval, TimeProvider time)
{
    public static readonly TimeSpan ClockTolerance = TimeSpan.FromMinutes(5);

    private static readonly TimeSpan MaxWaitAfterCompletion = TimeSpan.FromHours(1);

    /// <param name="ticket">It has the request's id.</param>
    /// <param name="request">Horizon's JSON for the request, or null to fetch it.</param>
    /// <param name="cancellationToken">Cancels the calls to Horizon.</param>
    public async Task<IssueResult> CheckAsync(
        RequestTicket ticket,
        JsonElement? request,
        CancellationToken cancellationToken
    )
    {
        if (ticket.Certificates is not null)
            return await CompleteChainAsync(ticket, cancellationToken);

        request ??= await logins.GetRequestClient(ticket).ReadAsync(ticket.Id!, cancellationToken);
        if (request is not { } json)
            return Declined(ticket, "is no longer known there: it has expired or was removed");

        var now = time.GetUtcNow();
        var status = json.String("status")?.ToLowerInvariant()
            ?? throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"Horizon's answer about request {ticket.Id} has no status in it."
            );

        if (DescribeRejection(json, status, now) is { } rejection)
            return Declined(ticket, rejection + QuoteComments(json));
        if (status is not ("completed" or "approved"))
            return Pending(ticket, now);

        return await CollectAsync(ticket, json, isCompleted: status == "completed", now, cancellationToken);
    }

    // A request that is only approved may not have its certificate or its key yet. A completed one must.
    private async Task<IssueResult> CollectAsync(
        RequestTicket ticket,
        JsonElement request,
        bool isCompleted,
        DateTimeOffset now,
        CancellationToken cancellationToken
    )
    {
        RequestTicket? granted;
        try
        {
            granted = GrantedCertificate.AddToTicket(request, ticket, context.Replaces);
        }
        catch (FormatException exception)
        {
            return isCompleted
                ? Declined(ticket, $"is completed, and cannot be used. {exception.Message.TrimEnd('.')}")
                : Pending(ticket, now);
        }

        if (granted is null)
            return isCompleted ? CompletedWithoutCertificate(ticket, request, now) : Pending(ticket, now);

        // Stored before the chain is asked for, since Horizon keeps a key that it has made only for a limited time.
        await granted.SaveAsync(context);
        return await CompleteChainAsync(granted, cancellationToken);
    }

    private async Task<IssueResult> CompleteChainAsync(RequestTicket ticket, CancellationToken cancellationToken)
    {
        try
        {
            var client = logins.GetRequestClient(ticket);
            var chain = await CertificateChain.GetAsync(client, ticket, context.Replaces, cancellationToken);
            return ticket.Key is null ? IssueResult.Issued(chain) : IssueResult.Issued(chain, ticket.Key);
        }
        catch (Exception exception) when (exception is FormatException or CryptographicException)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"The certificate of request {ticket.Id}, or its chain, cannot be read. {exception.Message}"
            );
        }
    }

    private IssueResult Pending(RequestTicket ticket, DateTimeOffset now) =>
        IssueResult.Pending(now + pollInterval, ticket.Id);

    private static IssueResult CompletedWithoutCertificate(
        RequestTicket ticket,
        JsonElement request,
        DateTimeOffset now
    )
    {
        var completedAt = request.Date("lastModificationDate") ?? ticket.SentAt;
        if (completedAt + MaxWaitAfterCompletion < now)
            return Declined(ticket, "is completed, and has had no new certificate for an hour");

        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"Horizon shows request {ticket.Id} as completed, with no new certificate."
        );
    }

    /// <summary>Null if the request has been granted, or still may be.</summary>
    private static string? DescribeRejection(JsonElement request, string status, DateTimeOffset now)
    {
        var byApprover = request.NonEmptyString("approver") is { } approver ? $" by {Text.Excerpt(approver, 100)}" : "";
        return status switch
        {
            "denied" => $"was denied{byApprover}",
            "canceled" or "cancelled" => $"was cancelled{byApprover}",
            "failed" => "failed at the CA",
            "pending" when request.Date("expirationDate") is { } expiresAt && expiresAt + ClockTolerance < now =>
                $"expired at {expiresAt:u} with no review",
            _ => null,
        };
    }

    private static string QuoteComments(JsonElement request)
    {
        string?[] comments = [request.String("approverComment"), request.String("error")];
        var quotes = comments
            .Where(text => !string.IsNullOrWhiteSpace(text))
            .Select(text => $"\"{Text.Excerpt(text!, 1000)}\"")
            .ToList();
        return quotes.Count > 0 ? $": {string.Join(", ", quotes)}" : "";
    }

    private static IssueResult Declined(RequestTicket ticket, string cause) =>
        IssueResult.Failed(new RenewalError(ErrorKind.Declined, $"Horizon's request {ticket.Id} {cause}."));
}
