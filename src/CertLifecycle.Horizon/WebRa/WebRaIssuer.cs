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

    private readonly HorizonServer _server = new(settings, options.Value);
    private readonly Enrollment _enrollment = new(settings);
    private readonly bool _prefersPossession = settings.GetBoolean("proofOfPossession") ?? false;
    private readonly TimeSpan _pollInterval = settings.GetTimeSpan(
        "pollInterval",
        TimeSpan.FromSeconds(1),
        TimeSpan.FromDays(1)
    ) ?? TimeSpan.FromMinutes(5);

    public string Identity => $"webra {_server.Endpoint} {_enrollment.Identity}";

    public bool NeedsNames => false;

    public KeyType? DefaultKeyType => null;

    public static CertLifecycleException NoLogin() =>
        new(
            ErrorKind.Configuration,
            "There are no credentials for Horizon. Set apiId and apiKey (HRZ_APIID and HRZ_APIKEY), or clientCertificateFile."
        );

    public async Task<IssueResult> IssueAsync(IssueContext context, CancellationToken cancellationToken)
    {
        using var logins = new WebRaLogins(_server, context.Replaces, _prefersPossession, host, time);
        return await new RequestFlow(
            context,
            _enrollment,
            logins,
            _pollInterval,
            _server.RequestTimeout,
            time
        ).RunAsync(cancellationToken);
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
        var desk = logins.GetDesk(sent);
        string? id;
        try
        {
            id = sent.Id ?? await desk.FindAsync(sent, cancellationToken);
        }
        catch (CertLifecycleException exception)
            when (exception.Error.Problems.Any(problem => problem.Status is 400 or 403)
                || (sent.ByPossession && exception.Error.Kind == ErrorKind.Configuration)
            )
        {
            // Or a login that may not search could never be rid of the request.
            LogUnsure(logger, sent.Mark, exception.Message);
            return true;
        }

        var status = id is null ? null : (await desk.ReadAsync(id, cancellationToken))?.String("status");
        if (status is "pending" or "in_progress")
            await desk.CancelAsync(id!, sent.Workflow, cancellationToken);
        return status is not ("approved" or "completed") && sent.Certificates is null;
    }

    public async Task RevokeAsync(
        IssuedCertificate certificate,
        RevokeOptions options,
        CancellationToken cancellationToken
    )
    {
        using var logins = new WebRaLogins(
            _server,
            certificate,
            _prefersPossession || options.SignWithCertificateKey,
            host,
            time
        );
        var client = logins.ChooseToActOnCertificate();
        var reply = await SendAsync(options.Reason.ToString().ToLowerInvariant());

        // The vendor's sources differ on this spelling.
        if (
            options.Reason == RevocationReason.AffiliationChanged
            && reply.Status == 400
            && !reply.Has("WEBRA-REVOKE-004", "WEBRA-REVOKE-005")
        )
        {
            reply = await SendAsync("affiliationchange");
        }
        if (reply.Has("WEBRA-REVOKE-005"))
            return;

        var request = reply.Read("the revocation");
        if (request.String("status") is null or "denied" or "failed" or "canceled")
        {
            throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"Horizon did not take the revocation: its status is '{Text.Excerpt(request.String("status") ?? "missing", 40)}'. {Text.Excerpt(request.String("error") ?? "", 500)}".TrimEnd()
            );
        }
        if (request.String("status") != "completed")
            LogRevocationWaits(logger, certificate.SerialNumber, RequestDesk.IdOf(request));

        Task<HorizonReply> SendAsync(string reason) =>
            client.SendAsync(
                HttpMethod.Post,
                "requests/submit",
                new JsonObject
                {
                    ["workflow"] = "revoke",
                    ["certificatePem"] = certificate.ExportCertificatePem(),
                    ["template"] = new JsonObject { ["revocationReason"] = reason },
                },
                cancellationToken
            );
    }

    [LoggerMessage(
        8001,
        LogLevel.Warning,
        "The revocation of certificate {SerialNumber} waits for an operator as Horizon's request {Request}, and is not tracked"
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
