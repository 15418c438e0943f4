using System.Buffers.Text;
using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>
/// Takes an order, new or stored, from whatever state it is in to a certificate (RFC 8555 section 7.4).
/// </summary>
internal sealed class OrderFlow(AcmeSession session, IssueContext context, OrderTicket ticket, OrderServices services)
{
    private const string ReadOrder = "to show the order";

    private static readonly TimeSpan AssumedOrderLifetime = TimeSpan.FromDays(30);
    private static readonly TimeSpan LongestUnreadable = TimeSpan.FromDays(1);
    private static readonly TimeSpan ShortestProcessingLimit = TimeSpan.FromHours(1);
    private static readonly TimeSpan ShortestCheckDelay = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan LongestCheckDelay = TimeSpan.FromHours(1);

    private readonly ValidatorChoice _choice = new(context.Validators);

    public async Task<IssueResult> RunAsync(CancellationToken cancellationToken)
    {
        // A CA may hand one open order to two requests for the same names, and only one key can have it.
        var names = string.Join(' ', context.Names.Names.Select(name => name.Value).Order(StringComparer.Ordinal));
        using var held = await session.Connection.Locks.EnterAsync(
            $"{session.Signer.AccountUrl} {names}",
            cancellationToken
        );

        var order = await ResumeAsync(cancellationToken) ?? await PlaceAsync(cancellationToken);
        order = await AuthorizeAsync(order, cancellationToken);

        context.Report(RenewalStage.Finalizing);
        if (order.State == AcmeStatus.Ready)
            order = await FinalizeAsync(order, cancellationToken);
        if (order.State == AcmeStatus.Processing)
        {
            order = await session.PollAsync(
                ticket.Url!,
                AcmeStatus.Processing,
                order,
                services.Time.GetTimestamp(),
                ReadOrder,
                cancellationToken
            );
        }

        return await ToResultAsync(order, cancellationToken);
    }

    private async Task<AcmeReply> AuthorizeAsync(AcmeReply order, CancellationToken cancellationToken)
    {
        while (order.State == AcmeStatus.Pending)
        {
            context.Report(RenewalStage.Validating);
            if (await CreateAuthorization().RunAsync(ticket.Url!, order, cancellationToken) is { } authorized)
                return authorized;

            // A CA never checks a failed challenge again, so the next challenge type needs a new order.
            services.Logger.FallingBack(context.RenewalId, _choice.Describe().Message);
            order = await PlaceAsync(cancellationToken);
        }

        return order;
    }

    private OrderAuthorization CreateAuthorization() => new(context.RenewalId, session, _choice, services);

    private async Task<IssueResult> ToResultAsync(AcmeReply order, CancellationToken cancellationToken)
    {
        switch (order.State)
        {
            case AcmeStatus.Valid:
                var chain = await ChainDownload.RunAsync(
                    session,
                    order.RequireUrl("certificate"),
                    services.Logger,
                    cancellationToken
                );
                WarnIfLifetimeIsIgnored(chain);
                return IssueResult.Issued(chain);

            case AcmeStatus.Processing:
                return ToProcessingResult(order);

            case AcmeStatus.Invalid:
                var problem = order.Json.Member("error", JsonValueKind.Object) is { } error
                    ? AcmeProblems.Read(error)
                    : new CaProblem("about:blank", "it gave no reason");
                return IssueResult.Failed(AcmeProblems.ToError("The CA gave up the order", [problem]));

            default:
                throw order.Malformed($"shows the order as '{Text.Excerpt(order.State ?? "", 40)}' after validation.");
        }
    }

    private IssueResult ToProcessingResult(AcmeReply order)
    {
        var now = services.Time.GetUtcNow();
        var age = now - ticket.PlacedAt;
        if (HasProcessedTooLong(age))
        {
            var message =
                $"The CA has been processing the order since {ticket.PlacedAt:u}, "
                + "which is half of the time that the certificate had left. It is given up for a new one.";
            return IssueResult.Failed(new RenewalError(ErrorKind.Unavailable, message));
        }

        // Unless the CA names a time, the checks get rarer as the order gets older.
        var checkAt = order.RetryAt ?? now + Times.Max(age / 4, ShortestCheckDelay);
        return IssueResult.Pending(Times.Min(checkAt, now + LongestCheckDelay));
    }

    private bool HasProcessedTooLong(TimeSpan age)
    {
        if (context.Replaces is not { } current)
            return false;

        var validityLeft = current.NotAfter - ticket.PlacedAt;
        return validityLeft > TimeSpan.Zero && age > Times.Max(validityLeft / 2, ShortestProcessingLimit);
    }

    // Returns the order that an earlier run stored, or null if a new one must be placed.
    private async Task<AcmeReply?> ResumeAsync(CancellationToken cancellationToken)
    {
        if (ticket.Url is not { } url)
            return null;

        var age = services.Time.GetUtcNow() - ticket.PlacedAt;
        try
        {
            var order = await session.PostAsync(url, payload: null, ReadOrder, cancellationToken);
            if (context.WasInterrupted)
                await CreateAuthorization().CleanUpLeftoversAsync(order, cancellationToken);

            if (order.State != AcmeStatus.Invalid)
                return CanContinue(order, age) ? order : null;

            // The CA refused an order that was left to it. That is a failure to back off from, not a reason to order
            // again at once.
            if (!context.WasInterrupted)
                return order;

            CountInterruptedFailure();
            return null;
        }
        catch (CertLifecycleException exception) when (IsOrderGone(exception, age))
        {
            return null;
        }
    }

    private bool CanContinue(AcmeReply order, TimeSpan age)
    {
        var hasExpiry = DateTimeOffset.TryParse(
            order.Json.String("expires"),
            CultureInfo.InvariantCulture,
            out var expires
        );
        var isExpired = hasExpiry ? expires < services.Time.GetUtcNow() : age > AssumedOrderLifetime;
        var isOpen = order.State is AcmeStatus.Pending or AcmeStatus.Ready or AcmeStatus.Processing;
        return order.State == AcmeStatus.Valid || (isOpen && !isExpired);
    }

    // Without a limit, a process that dies during every validation would spend a failed validation at each start.
    private void CountInterruptedFailure()
    {
        services.Logger.OrderSpoiled(context.RenewalId);
        ticket.InterruptedFailures++;
        if (ticket.InterruptedFailures > 1)
        {
            throw new CertLifecycleException(
                ErrorKind.Validation,
                "Two orders in a row failed after their run was interrupted. "
                    + "Check that the process is not being stopped during validation."
            );
        }
    }

    private static bool IsOrderGone(CertLifecycleException exception, TimeSpan age)
    {
        if (exception.Is("accountDoesNotExist"))
            return false;
        if (exception.Error.Kind == ErrorKind.Rejected || exception.GetStatus() == 404)
            return true;

        // Some CAs answer 500 for an order that they have forgotten, so such errors may block a renewal only for a
        // time.
        return exception.Error.Kind == ErrorKind.Unavailable && age > LongestUnreadable;
    }

    private async Task<AcmeReply> PlaceAsync(CancellationToken cancellationToken)
    {
        var order = await new NewOrder(session, context, services.Time, services.Logger).PlaceAsync(cancellationToken);
        var url = order.Location ?? throw order.MissingHeader("Location");
        await ticket.CommitAsync(url, services.Time.GetUtcNow(), cancellationToken);
        return order;
    }

    private void WarnIfLifetimeIsIgnored(List<ReadOnlyMemory<byte>> chain)
    {
        if (session.Settings.Lifetime is not { } lifetime)
            return;

        var notAfter = new IssuedCertificate(chain, pkcs8Key: null).NotAfter;
        if ((ticket.PlacedAt + lifetime - notAfter).Duration() > lifetime / 10)
            services.Logger.LifetimeIgnored(context.RenewalId, lifetime, notAfter);
    }

    private async Task<AcmeReply> FinalizeAsync(AcmeReply order, CancellationToken cancellationToken)
    {
        var csr = await ticket.CommitAsync(ticket.Url!, ticket.PlacedAt, cancellationToken);
        try
        {
            return await session.PostAsync(
                order.RequireUrl("finalize"),
                new JsonObject { ["csr"] = Base64Url.EncodeToString(csr.Span) },
                "the signing request",
                cancellationToken
            );
        }
        catch (CertLifecycleException exception)
            when (exception.Is("orderNotReady") || exception.Error is { Kind: ErrorKind.Unavailable, RetryAfter: null })
        {
            // The request may have arrived although its reply did not.
            var after = await session.ReadAsync(ticket.Url!, ReadOrder, cancellationToken);
            if (after.State is AcmeStatus.Processing or AcmeStatus.Valid)
                return after;
            throw;
        }
    }
}
