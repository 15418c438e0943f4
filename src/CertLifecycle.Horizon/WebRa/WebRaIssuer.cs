using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Horizon;

/// <summary>The <c>webra</c> issuer.</summary>
internal sealed partial class WebRaIssuer(
    StepSettings settings,
    IOptions<HorizonOptions> options,
    TimeProvider time,
    ILogger<WebRaIssuer> logger,
    HostHttpHandler? host = null
) : IReviewedIssuer
{
    public const string Type = "webra";

    private static readonly TimeSpan MinPollInterval = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MaxPollInterval = TimeSpan.FromDays(1);
    private static readonly TimeSpan DefaultPollInterval = TimeSpan.FromMinutes(5);

    private readonly HorizonServer _server = new(settings, options.Value);
    private readonly EnrollmentSettings _enrollment = new(settings);
    private readonly bool _prefersPossession = settings.GetBoolean("proofOfPossession") ?? false;
    private readonly TimeSpan _pollInterval = settings.GetTimeSpan("pollInterval", MinPollInterval, MaxPollInterval)
        ?? DefaultPollInterval;

    public string Identity => $"webra {_server.Endpoint} {_enrollment.Identity}";

    public bool NeedsNames => false;

    public KeyType? DefaultKeyType => null;

    public async Task<IssueResult> IssueAsync(IssueContext context, CancellationToken cancellationToken)
    {
        using var logins = new WebRaLogins(_server, context.Replaces, _prefersPossession, host, time);
        var tracker = new RequestTracker(context, logins, _pollInterval, time);
        var flow = new RequestFlow(context, _enrollment, logins, tracker, _server.RequestTimeout, time);
        return await flow.RunAsync(cancellationToken);
    }

    public async Task<bool> WithdrawAsync(
        string ticket,
        IssuedCertificate? current,
        CancellationToken cancellationToken
    )
    {
        if (RequestTicket.TryParse(ticket) is not { } sent)
        {
            LogDamaged(logger);
            return true;
        }

        using var logins = new WebRaLogins(_server, current, _prefersPossession, host, time);
        var client = logins.GetRequestClient(sent);
        string? id;
        try
        {
            id = sent.Id ?? await client.FindAsync(sent, cancellationToken);
        }
        catch (CertLifecycleException exception) when (IsSearchDenied(exception.Error, sent))
        {
            // The request counts as withdrawn, or a login that may not search could never be rid of it.
            LogUnsure(logger, sent.Mark, exception.Message);
            return true;
        }

        var request = id is null ? null : await client.ReadAsync(id, cancellationToken);
        var status = request?.String("status");
        if (status is "pending" or "in_progress")
            await client.CancelAsync(id!, sent.Workflow, cancellationToken);

        var isGranted = status is "approved" or "completed" || sent.Certificates is not null;
        return !isGranted;
    }

    public async Task RevokeAsync(
        IssuedCertificate certificate,
        RevokeOptions options,
        CancellationToken cancellationToken
    )
    {
        var prefersPossession = _prefersPossession || options.SignWithCertificateKey;
        using var logins = new WebRaLogins(_server, certificate, prefersPossession, host, time);
        var client = logins.ChooseToActOnCertificate();

        var reason = options.Reason.ToString().ToLowerInvariant();
        var reply = await SubmitRevocationAsync(client, certificate, reason, cancellationToken);

        // The vendor's sources differ on the spelling of this reason, so the other spelling is tried too.
        if (options.Reason == RevocationReason.AffiliationChanged && MayHaveRejectedReason(reply))
            reply = await SubmitRevocationAsync(client, certificate, "affiliationchange", cancellationToken);

        if (!reply.HasError(ErrorCodes.AlreadyRevoked))
            CheckRevocation(reply.Read("the revocation"), certificate);
    }

    private void CheckRevocation(JsonElement request, IssuedCertificate certificate)
    {
        var status = request.String("status");
        if (status is null or "denied" or "failed" or "canceled")
        {
            var shownStatus = Text.Excerpt(status ?? "missing", 40);
            var error = Text.Excerpt(request.String("error") ?? "", 500);
            throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"Horizon did not take the revocation: its status is '{shownStatus}'. {error}".TrimEnd()
            );
        }

        if (status != "completed")
            LogRevocationWaits(logger, certificate.SerialNumber, request.RequestId());
    }

    private static Task<HorizonReply> SubmitRevocationAsync(
        HorizonClient client,
        IssuedCertificate certificate,
        string reason,
        CancellationToken cancellationToken
    )
    {
        var body = new JsonObject
        {
            ["workflow"] = "revoke",
            ["certificatePem"] = certificate.ExportCertificatePem(),
            ["template"] = new JsonObject { ["revocationReason"] = reason },
        };
        return client.SendAsync(HttpMethod.Post, "requests/submit", body, cancellationToken);
    }

    private static bool MayHaveRejectedReason(HorizonReply reply) =>
        reply.Status == HttpStatusCode.BadRequest
        && !reply.HasError(ErrorCodes.NothingToRevoke, ErrorCodes.AlreadyRevoked);

    private static bool IsSearchDenied(RenewalError error, RequestTicket ticket)
    {
        if (ticket.ByPossession && error.Kind == ErrorKind.Configuration)
            return true;

        return error.Problems.Any(problem =>
            problem.Status is (int)HttpStatusCode.BadRequest or (int)HttpStatusCode.Forbidden
        );
    }

    [LoggerMessage(
        8001,
        LogLevel.Warning,
        "The revocation of certificate {SerialNumber} waits for an operator as Horizon's request {Request}, "
            + "and is not tracked"
    )]
    private static partial void LogRevocationWaits(ILogger logger, string serialNumber, string? request);

    [LoggerMessage(8002, LogLevel.Warning, "A request with '{Mark}' in its comment may still be in Horizon. {Cause}")]
    private static partial void LogUnsure(ILogger logger, string mark, string cause);

    [LoggerMessage(
        8003,
        LogLevel.Warning,
        "The stored note of a request is damaged, so the request may still be in Horizon"
    )]
    private static partial void LogDamaged(ILogger logger);
}
