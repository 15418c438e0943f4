using System.Buffers.Text;
using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;
using CertLifecycle.Validation;

namespace CertLifecycle.Acme;

/// <summary>
/// Takes an order, new or stored, from whatever state it is in to a certificate (RFC 8555 section 7.4).
/// </summary>
internal sealed class OrderFlow(
    AcmeSession session,
    IssueContext context,
    OrderTicket ticket,
    WarmUp warmUp,
    TimeProvider time,
    ILogger logger
)
{
    private const string ReadOrder = "to show the order";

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
        while (order.State == "pending")
        {
            context.Report(RenewalStage.Validating);
            var authorization = new OrderAuthorization(context.RenewalId, session, _choice, warmUp, time, logger);
            if (await authorization.RunAsync(ticket.Url!, order, cancellationToken) is { } authorized)
            {
                order = authorized;
                break;
            }

            // A CA never looks at a failed challenge again, so the next type takes a new order.
            logger.FallingBack(context.RenewalId, _choice.Describe().Message);
            order = await PlaceAsync(cancellationToken);
        }

        context.Report(RenewalStage.Finalizing);
        if (order.State == "ready")
            order = await FinalizeAsync(order, cancellationToken);
        if (order.State == "processing")
        {
            order = await session.PollAsync(
                ticket.Url!,
                "processing",
                order,
                time.GetTimestamp(),
                ReadOrder,
                cancellationToken
            );
        }

        var now = time.GetUtcNow();
        return order.State switch
        {
            "valid" => IssueResult.Issued(
                await ChainDownload.RunAsync(session, order.RequireUrl("certificate"), logger, cancellationToken)
            ),
            "processing"
                when context.Replaces?.NotAfter - ticket.PlacedAt is { Ticks: > 0 } left
                    && now - ticket.PlacedAt > Times.Max(left / 2, TimeSpan.FromHours(1)) => IssueResult.Failed(
                new RenewalError(
                    ErrorKind.Unavailable,
                    $"The CA has been processing the order since {ticket.PlacedAt:u}, which is half of the time that the certificate had left. It is given up for a new one."
                )
            ),
            "processing" => IssueResult.Pending(
                Times.Min(
                    order.RetryAt ?? now + Times.Max((now - ticket.PlacedAt) / 4, TimeSpan.FromSeconds(15)),
                    now + TimeSpan.FromHours(1)
                )
            ),
            "invalid" => IssueResult.Failed(
                AcmeProblems.ToError(
                    "The CA gave up the order",
                    [
                        order.Json.Member("error", JsonValueKind.Object) is { } error
                            ? AcmeProblems.Read(error)
                            : new CaProblem("about:blank", "it gave no reason"),
                    ]
                )
            ),
            _ => throw order.Malformed($"shows the order as '{Text.Excerpt(order.State ?? "", 40)}' after validation."),
        };
    }

    private async Task<AcmeReply?> ResumeAsync(CancellationToken cancellationToken)
    {
        if (ticket.Url is not { } url)
            return null;

        var age = time.GetUtcNow() - ticket.PlacedAt;
        try
        {
            var order = await session.PostAsync(url, null, ReadOrder, cancellationToken);
            if (context.WasInterrupted)
            {
                await new OrderAuthorization(
                    context.RenewalId,
                    session,
                    _choice,
                    warmUp,
                    time,
                    logger
                ).CleanUpLeftoversAsync(order, cancellationToken);
            }

            // The CA has had its time and said no. That is a failure to back off from, not a reason to order again at
            // once.
            if (order.State == "invalid" && !context.WasInterrupted)
                return order;

            // A process that dies during every validation would otherwise spend one at each start.
            if (order.State == "invalid")
                logger.OrderSpoiled(context.RenewalId);
            if (order.State == "invalid" && ++ticket.Spoiled > 1)
            {
                throw new CertLifecycleException(
                    ErrorKind.Validation,
                    "Two orders in a row failed after their run was interrupted. Check that the process is not being stopped during validation."
                );
            }

            var expired = DateTimeOffset.TryParse(
                order.Json.String("expires"),
                CultureInfo.InvariantCulture,
                out var expires
            )
                ? expires < time.GetUtcNow()
                : age > TimeSpan.FromDays(30);
            return order.State == "valid" || (order.State is "pending" or "ready" or "processing" && !expired)
                ? order
                : null;
        }
        catch (CertLifecycleException exception)
            when (!exception.Is("accountDoesNotExist")
                && (
                    exception.Error.Kind == ErrorKind.Rejected
                    || exception.GetStatus() == 404
                    || (exception.Error.Kind == ErrorKind.Unavailable && age > TimeSpan.FromDays(1))
                )
            )
        {
            // Some CAs answer 500 for an order that they have forgotten, so no error holds a renewal for more than a
            // day.
            return null;
        }
    }

    private async Task<AcmeReply> PlaceAsync(CancellationToken cancellationToken)
    {
        var directory = await session.Connection.GetDirectoryAsync(cancellationToken);
        var payload = new JsonObject
        {
            ["identifiers"] = new JsonArray([
                .. context.Names.Names.Select(name => new JsonObject
                {
                    ["type"] = name.Address is null ? "dns" : "ip",
                    ["value"] = name.Value,
                }),
            ]),
        };
        payload.Set("profile", FindProfile(directory));
        payload.Set(
            "replaces",
            directory.RenewalInfo is not null && context.Replaces is { } old ? AcmeIssuer.GetRenewalId(old) : null
        );

        AcmeReply order;
        try
        {
            order = await session.PostAsync(directory.NewOrder, payload, "the order", cancellationToken);
        }
        catch (CertLifecycleException exception)
            when (payload.ContainsKey("replaces")
                && exception.GetStatus() is >= 400 and <= 500
                && exception.Error.Kind != ErrorKind.RateLimited
                && !exception.Is("badNonce")
                && !exception.Is("accountDoesNotExist")
            )
        {
            // CAs refuse a "replaces" that they dislike with anything from 400 to 500.
            logger.OrderingWithoutReplaces(context.RenewalId, exception.Message);
            payload.Remove("replaces");
            order = await session.PostAsync(directory.NewOrder, payload, "the order", cancellationToken);
        }

        await ticket.CommitAsync(
            order.Location ?? throw order.MissingHeader("Location"),
            time.GetUtcNow(),
            cancellationToken
        );
        return order;
    }

    private string? FindProfile(AcmeDirectory directory) =>
        session.Settings.Profile is not { } wanted
            ? null
            : directory
                .Profiles.OrderBy(name => name != wanted)
                .FirstOrDefault(name => name.Equals(wanted, StringComparison.OrdinalIgnoreCase))
                ?? throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"The CA at {session.Settings.Directory} has no profile '{Text.Excerpt(wanted, 60)}'. "
                        + (
                            directory.Profiles.Count == 0
                                ? "It offers none, so remove the setting."
                                : $"Choose one of: {Text.Excerpt(string.Join(", ", directory.Profiles), 500)}."
                        )
                );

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
            if (after.State is "processing" or "valid")
                return after;
            throw;
        }
    }
}
