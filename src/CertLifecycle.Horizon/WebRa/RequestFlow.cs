using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>
/// Makes sure that a request is submitted exactly once, and hands it to a <see cref="RequestTracker"/>. A request whose
/// reply was lost is searched for, since sending it again could put a second one before the operator.
/// </summary>
internal sealed class RequestFlow(
    IssueContext context,
    EnrollmentSettings enrollment,
    WebRaLogins logins,
    RequestTracker tracker,
    TimeSpan requestTimeout,
    TimeProvider time
)
{
    private const string Purpose = "the request";

    // How long Horizon may go on working on a submit after our own timeout.
    private static readonly TimeSpan ProcessingMargin = TimeSpan.FromMinutes(2);

    private bool CanEnroll => enrollment.Profile is not null && logins.Account is not null;

    public async Task<IssueResult> RunAsync(CancellationToken cancellationToken)
    {
        if (context.Ticket is null)
            return await SubmitAsync(cancellationToken);

        var ticket = RequestTicket.TryParse(context.Ticket)
            ?? throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The stored note of its request to Horizon is damaged. "
                    + "Have an operator deny that request, cancel the pending request here, and renew."
            );
        if (ticket.Id is not null)
            return await tracker.CheckAsync(ticket, request: null, cancellationToken);
        if (await FindAsync(ticket, cancellationToken) is { } found)
            return await tracker.CheckAsync(found, request: null, cancellationToken);

        var now = time.GetUtcNow();
        var resubmitAt = ticket.SentAt + requestTimeout + ProcessingMargin;
        var hasClockGoneBack = now < ticket.SentAt - RequestTracker.ClockTolerance;
        if (ticket.IsSettled || now >= resubmitAt || hasClockGoneBack)
            return await SubmitAsync(cancellationToken);

        return IssueResult.Pending(resubmitAt);
    }

    private async Task<IssueResult> SubmitAsync(CancellationToken cancellationToken)
    {
        if (await TryRenewAsync(cancellationToken) is { } renewalResult)
            return renewalResult;

        var account = logins.Account ?? throw WebRaLogins.NoCredentials();
        var submission = await Submission.PrepareEnrollmentAsync(account, enrollment, context, cancellationToken);
        var result = await SendAsync(account, submission, canFallBack: false, cancellationToken);
        return result!;
    }

    /// <summary>Null if an enrollment is to take the renewal's place.</summary>
    private async Task<IssueResult?> TryRenewAsync(CancellationToken cancellationToken)
    {
        if (!Submission.CanRenew(enrollment, context))
            return null;

        var isExpired = context.Replaces!.NotAfter <= time.GetUtcNow();
        if (isExpired && CanEnroll)
            return null;

        var client = logins.ChooseToActOnCertificate();
        var submission = await Submission.PrepareRenewalAsync(client, context, CanEnroll, cancellationToken);
        if (submission is null)
            return null;

        return await SendAsync(client, submission, canFallBack: CanEnroll, cancellationToken);
    }

    /// <summary>Null only with <paramref name="canFallBack"/>, if Horizon will not renew the certificate.</summary>
    private async Task<IssueResult?> SendAsync(
        HorizonClient client,
        Submission submission,
        bool canFallBack,
        CancellationToken cancellationToken
    )
    {
        var ticket = await submission.CommitAsync(
            context,
            client.ProvesPossession,
            time.GetUtcNow(),
            cancellationToken
        );

        HorizonReply? reply = null;
        JsonElement request;
        try
        {
            reply = await client.SendAsync(HttpMethod.Post, "requests/submit", submission.Body, cancellationToken);
            if (reply.IsRefusal && canFallBack && reply.HasError(ErrorCodes.NotRenewable))
                return null;
            if (reply.IsRefusal)
                return IssueResult.Failed(reply.ToError(Purpose));

            request = reply.Read(Purpose);
            var id = request.RequestId()
                ?? throw new CertLifecycleException(
                    ErrorKind.Unavailable,
                    "Horizon's answer to the request has no id in it."
                );
            ticket = ticket with { Id = id };
        }
        catch (CertLifecycleException exception) when (reply is null && !HorizonClient.MayHaveArrived(exception))
        {
            return IssueResult.Failed(exception.Error);
        }
        catch (CertLifecycleException)
        {
            // An error from Horizon itself, unlike one from a gateway, shows that the submit is over.
            if (reply is { Problems.Count: > 0 })
            {
                ticket = ticket with { IsSettled = true };
                await ticket.SaveAsync(context);
            }

            if (await TryFindAsync(ticket, cancellationToken) is { } found)
                return await tracker.CheckAsync(found, request: null, cancellationToken);

            throw;
        }

        await ticket.SaveAsync(context);
        return await tracker.CheckAsync(ticket, request, cancellationToken);
    }

    private async Task<RequestTicket?> TryFindAsync(RequestTicket ticket, CancellationToken cancellationToken)
    {
        try
        {
            return await FindAsync(ticket, cancellationToken);
        }
        catch (CertLifecycleException)
        {
            // The submit's own error is the more useful one to report, and the next run searches again.
            return null;
        }
    }

    /// <summary>
    /// Searches for the request, and stores and returns the ticket with its id. Null if there is none.
    /// </summary>
    private async Task<RequestTicket?> FindAsync(RequestTicket ticket, CancellationToken cancellationToken)
    {
        try
        {
            var id = await logins.GetRequestClient(ticket).FindAsync(ticket, cancellationToken);
            if (id is null)
                return null;

            var found = ticket with { Id = id };
            await found.SaveAsync(context);
            return found;
        }
        catch (CertLifecycleException exception)
            when (exception.Error.Kind is ErrorKind.Configuration or ErrorKind.Rejected)
        {
            var message =
                $"{exception.Message} Nothing is sent again until it is known whether that request arrived. "
                + $"Its comment has '{ticket.Mark}'; to give it up, cancel the pending request and force the renewal.";
            throw new CertLifecycleException(exception.Error with { Message = message });
        }
    }
}
