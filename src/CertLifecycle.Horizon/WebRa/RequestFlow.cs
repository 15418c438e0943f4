using System.Security.Cryptography;
using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>Takes one request, new or stored, as far as it will go in this run.</summary>
internal sealed class RequestFlow(
    IssueContext context,
    Enrollment enrollment,
    WebRaLogins logins,
    TimeSpan pollInterval,
    TimeSpan requestTimeout,
    TimeProvider time
)
{
    private static readonly TimeSpan ClockTolerance = TimeSpan.FromMinutes(5);

    public async Task<IssueResult> RunAsync(CancellationToken cancellationToken)
    {
        if (context.Ticket is null)
            return await SubmitAsync(cancellationToken);

        // Sending again could put a second request before the operator.
        var ticket = RequestTicket.TryParse(context.Ticket)
            ?? throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The stored note of its request to Horizon is damaged. Have an operator deny that request, cancel the pending request here, and renew."
            );
        if (ticket.Id is null && await FindAsync(ticket, cancellationToken) is { } found)
            ticket = found;
        if (ticket.Id is not null)
            return await FollowAsync(ticket, request: null, cancellationToken);

        // Horizon may still be working on the submit that got no answer.
        var safeAt = ticket.SentAt + requestTimeout + TimeSpan.FromMinutes(2);
        return ticket.IsSettled || time.GetUtcNow() >= safeAt || time.GetUtcNow() < ticket.SentAt - ClockTolerance
            ? await SubmitAsync(cancellationToken)
            : IssueResult.Pending(safeAt);
    }

    private static IssueResult Declined(RequestTicket ticket, string cause, JsonElement? request = null)
    {
        var who = request?.String("approver") is { Length: > 0 } approver ? $" by {Text.Excerpt(approver, 100)}" : "";
        var words = new[] { request?.String("approverComment"), request?.String("error") }
            .Where(text => !string.IsNullOrWhiteSpace(text))
            .Select(text => $"\"{Text.Excerpt(text!, 1000)}\"")
            .ToList();
        return IssueResult.Failed(
            new RenewalError(
                ErrorKind.Declined,
                $"Horizon's request {ticket.Id} {cause.Replace("{by}", who, StringComparison.Ordinal)}{(words.Count > 0 ? $": {string.Join(", ", words)}" : "")}."
            )
        );
    }

    private async Task<IssueResult> SubmitAsync(CancellationToken cancellationToken)
    {
        var canEnroll = enrollment.Profile is not null && logins.Account is not null;
        if (
            Submission.CanRenew(enrollment, context)
            && !(canEnroll && context.Replaces!.NotAfter <= time.GetUtcNow())
            && logins.ChooseToActOnCertificate() is var client
            && await Submission.ToRenewAsync(client, enrollment, context, canEnroll, cancellationToken) is { } renewal
            && await SendAsync(client, renewal, canEnroll, cancellationToken) is { } result
        )
        {
            return result;
        }

        var account = logins.Account ?? throw WebRaIssuer.NoLogin();
        return (
            await SendAsync(
                account,
                await Submission.ToEnrollAsync(account, enrollment, context, cancellationToken),
                canEnroll: false,
                cancellationToken
            )
        )!;
    }

    // Null if an enrollment is to take its place.
    private async Task<IssueResult?> SendAsync(
        HorizonClient client,
        Submission submission,
        bool canEnroll,
        CancellationToken cancellationToken
    )
    {
        const string Purpose = "the request";
        var ticket = await submission.CommitAsync(
            context,
            client.Holder is not null,
            time.GetUtcNow(),
            cancellationToken
        );
        HorizonReply? reply = null;
        JsonElement request;
        try
        {
            reply = await client.SendAsync(HttpMethod.Post, "requests/submit", submission.Body, cancellationToken);
            if (reply.IsRefusal)
            {
                return canEnroll && Submission.RulesOutRenewal(reply)
                    ? null
                    : IssueResult.Failed(reply.ToError(Purpose));
            }
            request = reply.Read(Purpose);
            ticket = ticket with
            {
                Id = RequestDesk.IdOf(request)
                    ?? throw new CertLifecycleException(
                        ErrorKind.Unavailable,
                        "Horizon's answer to the request has no id in it."
                    ),
            };
        }
        catch (CertLifecycleException exception) when (reply is null && !HorizonClient.MayHaveArrived(exception))
        {
            return IssueResult.Failed(exception.Error);
        }
        catch (CertLifecycleException)
        {
            if (reply is { Problems.Count: > 0 })
                await SaveAsync(ticket = ticket with { IsSettled = true });
            if (await TryFindAsync(ticket, cancellationToken) is { } found)
                return await FollowAsync(found, request: null, cancellationToken);
            throw;
        }

        await SaveAsync(ticket);
        return await FollowAsync(ticket, request, cancellationToken);
    }

    private async Task<RequestTicket?> TryFindAsync(RequestTicket ticket, CancellationToken cancellationToken)
    {
        try
        {
            return await FindAsync(ticket, cancellationToken);
        }
        catch (CertLifecycleException)
        {
            // The submit's own failure says more, and the next run looks again.
            return null;
        }
    }

    private async Task<RequestTicket?> FindAsync(RequestTicket ticket, CancellationToken cancellationToken)
    {
        try
        {
            return await logins.GetDesk(ticket).FindAsync(ticket, cancellationToken) is { } id
                ? await SaveAsync(ticket with { Id = id })
                : null;
        }
        catch (CertLifecycleException exception)
            when (exception.Error.Kind is ErrorKind.Configuration or ErrorKind.Rejected)
        {
            throw new CertLifecycleException(
                exception.Error with
                {
                    Message =
                        $"{exception.Message} Nothing is sent again until it is known whether that request arrived. Its comment has '{ticket.Mark}'; to give it up, cancel the pending request and force the renewal.",
                }
            );
        }
    }

    private async Task<IssueResult> FollowAsync(
        RequestTicket ticket,
        JsonElement? request,
        CancellationToken cancellationToken
    )
    {
        var desk = logins.GetDesk(ticket);
        if (ticket.Certificates is null)
        {
            if ((request ??= await desk.ReadAsync(ticket.Id!, cancellationToken)) is not { } found)
                return Declined(ticket, "is no longer known there: it has expired or was removed");

            var now = time.GetUtcNow();
            var status = found.String("status")?.ToLowerInvariant()
                ?? throw new CertLifecycleException(
                    ErrorKind.Unavailable,
                    $"Horizon's answer about request {ticket.Id} has no status in it."
                );
            if (status is "denied" or "canceled" or "cancelled" or "failed")
            {
                return Declined(
                    ticket,
                    status switch
                    {
                        "denied" => "was denied{by}",
                        "failed" => "failed at the CA",
                        _ => "was cancelled{by}",
                    },
                    found
                );
            }
            if (
                status == "pending"
                && RequestDesk.DateOf(found, "expirationDate") is { } end
                && end + ClockTolerance < now
            )
            {
                return Declined(ticket, $"expired at {end:u} with no review", found);
            }

            try
            {
                if (
                    (
                        status is "completed" or "approved"
                            ? GrantedCertificate.Take(found, ticket, context.Replaces)
                            : null
                    )
                    is not { } granted
                )
                {
                    return status != "completed" ? IssueResult.Pending(now + pollInterval, ticket.Id)
                        : (RequestDesk.DateOf(found, "lastModificationDate") ?? ticket.SentAt).AddHours(1) < now
                            ? Declined(ticket, "is completed, and has had no new certificate for an hour")
                        : throw new CertLifecycleException(
                            ErrorKind.Unavailable,
                            $"Horizon shows request {ticket.Id} as completed, with no new certificate."
                        );
                }

                // Kept before the chain is asked for: Horizon holds a key that it made for a limited time only.
                ticket = await SaveAsync(granted);
            }
            catch (FormatException exception)
            {
                return status == "completed"
                    ? Declined(ticket, $"is completed, and cannot be used. {exception.Message.TrimEnd('.')}")
                    : IssueResult.Pending(now + pollInterval, ticket.Id);
            }
        }

        try
        {
            var chain = await GrantedCertificate.GetChainAsync(desk, ticket, context.Replaces, cancellationToken);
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

    // Not cancellable: what Horizon has done is always recorded.
    private async Task<RequestTicket> SaveAsync(RequestTicket ticket)
    {
        await (
            ticket.HasServerKey
                ? context.CommitWithoutKeyAsync(ticket.Serialize(), CancellationToken.None)
                : context.CommitAsync(ticket.Serialize(), CancellationToken.None)
        );
        return ticket;
    }
}
