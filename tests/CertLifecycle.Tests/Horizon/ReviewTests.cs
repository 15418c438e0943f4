using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.Tests.Horizon;

public sealed class ReviewTests : HorizonRig
{
    [Fact]
    public async Task APendingRequest_SurvivesARestartAndIsCollectedByTheNextRun()
    {
        void Run() => Enroll(build: certificate => certificate.RunBefore("echo before >> scripts"));
        Run();
        Assert.Equal(Assert.Single((await ExpectAsync(RenewalOutcome.Pending)).Pending).Reference, Last.Id);

        Run();
        await ExpectAsync(RenewalOutcome.Pending);
        await ExpectAsync(RenewalOutcome.Pending, force: true);
        var pending = Assert.Single(await Manager.ListPendingAsync());
        Assert.Equal("shop", pending.RenewalId);
        Assert.Equal(Last.Id, pending.Reference);
        Assert.True(pending.NeedsReview);
        Assert.Single(Lines("scripts"));

        Server.Approve(Last.Id);
        Run();
        await ExpectAsync(RenewalOutcome.Issued);
        await OpenSsl.VerifyAsync(At("tls"), At("root.pem"));
        Assert.Single(Server.Requests);
        Assert.Empty(await Manager.ListPendingAsync());
        Assert.Equal(
            [RenewalOutcome.Pending, RenewalOutcome.Issued],
            (await Manager.GetAsync("shop")).History.Select(entry => entry.Outcome)
        );
    }

    [Fact]
    public async Task TheBackgroundService_Polls()
    {
        Enroll(webra => webra.PollInterval = TimeSpan.FromSeconds(1));
        await StartServiceAsync();
        await Tools.EventuallyAsync(async () => await Manager.ListPendingAsync() is [{ Reference: not null }]);
        Server.Approve(Last.Id);
        await Tools.EventuallyAsync(() => Lines("events") is ["created"], () => Log);
    }

    [Theory]
    [InlineData("deny", "was denied by operator: \"Wrong team\"")]
    [InlineData("cancel", "was cancelled")]
    [InlineData("fail", "failed at the CA: \"HSM offline\"")]
    [InlineData("expire", "expired at")]
    [InlineData("remove", "no longer known")]
    [InlineData("edit", "it lacks shop.example.com")]
    public async Task AnEndWithNoCertificate_IsRecordedAndHoldsUntilForced(string end, string expected)
    {
        void Run(string owner) =>
            Enroll(
                webra => webra.Owner = owner,
                certificate =>
                    certificate
                        .ValidateWithHttp(Http)
                        .FallBackToAcme(acme =>
                        {
                            acme.Directory = AcmeDirectories.Horizon(Server.Endpoint, "web");
                            acme.TrustedRootsFile = "root.pem";
                            acme.AcceptTermsOfService = true;
                        })
            );
        Run("one");
        await ExpectAsync(RenewalOutcome.Pending);
        Action act = end switch
        {
            "deny" => () => Server.Deny(Last.Id, "Wrong team"),
            "cancel" => () => Server.Cancel(Last.Id),
            "fail" => () => Server.Fail(Last.Id, "HSM offline"),
            "edit" => () =>
                Server.Approve(Last.Id, template => template["sans"][0]["value"] = new JsonArray("other.example.com")),
            _ => () => Clock.Advance(TimeSpan.FromDays(end == "expire" ? 8 : 40)),
        };
        act();

        await ExpectFailureAsync(ErrorKind.Declined, expected, "force");
        Clock.Advance(TimeSpan.FromDays(60));
        Run("two");
        Assert.Null((await ExpectAsync(RenewalOutcome.Declined)).NextRunAt);
        var status = await Manager.GetAsync("shop");
        Assert.Contains(expected, status.History[^1].Errors[0].Message);
        Assert.Equal(RenewalCondition.Failing, status.Condition);
        Assert.Empty(status.Pending);
        Assert.Single(Server.Requests);
        Assert.Equal(0, Ca.OrderCount);
        Assert.DoesNotContain("\"key\"", Read("state/state/shop.json"));

        await ApproveAsync(force: true);
        Assert.Equal(2, Server.Requests.Count);
    }

    [Fact]
    public async Task AnOutage_NeverTradesARequestUnderReviewForAFallback()
    {
        Enroll(build: certificate =>
            certificate
                .ValidateWithHttp(Http)
                .FallBackToAcme(acme =>
                {
                    acme.Directory = AcmeDirectories.Horizon(Server.Endpoint, "web");
                    acme.TrustedRootsFile = "root.pem";
                    acme.AcceptTermsOfService = true;
                })
        );
        await ExpectAsync(RenewalOutcome.Pending);
        Break("requests", TestHorizonFault.ErrorPage, times: 5);
        for (var count = 0; count < 5; count++)
            await ExpectFailureAsync(ErrorKind.Unavailable);
        await ApproveAsync();
        Assert.Single(Server.Requests);
        Assert.Equal(0, Ca.OrderCount);
    }

    [Fact]
    public async Task Revoking_WithdrawsARequestForTheSameKeyIsSentOnceAndLiftsNoDecline()
    {
        Enroll(build: certificate => certificate.ReuseKey());
        await ApproveAsync();
        Clock.Advance(TimeSpan.FromDays(250));
        await ExpectAsync(RenewalOutcome.Pending);
        Break("requests/submit", TestHorizonFault.LoseReply);
        Assert.False((await Manager.RevokeAsync("shop")).Succeeded);
        await Manager.RevokeAsync("shop");
        await ApproveAsync();
        Assert.Equal(
            ["enroll completed", "renew canceled", "revoke pending", "revoke pending", "enroll completed"],
            Server.Requests.Select(request => $"{request.Workflow} {request.Status}")
        );

        Clock.Advance(TimeSpan.FromDays(250));
        await ExpectAsync(RenewalOutcome.Pending);
        Server.Deny(Last.Id);
        await ExpectAsync(RenewalOutcome.Failed);
        await Manager.RevokeAsync("shop");
        await ExpectAsync(RenewalOutcome.Declined);
    }

    [Fact]
    public async Task ANameThatLeavesASplitRenewal_HasItsRequestWithdrawn()
    {
        Enroll(build: certificate => certificate.ForNames("old.example.com"), name: null);
        await ExpectAsync(RenewalOutcome.Pending);
        Start(certificate =>
            certificate
                .ForNames("new.example.com")
                .SplitBy(OrderSplit.Host)
                .UseWebRa(webra => webra.Profile = "servers")
        );
        await ExpectAsync(RenewalOutcome.Pending);
        Assert.Equal(["canceled", "pending"], Server.Requests.Select(request => request.Status));
    }

    [Fact]
    public async Task DenyingAnEarlyRenewal_DoesNotHoldTheOneThatFallsDue()
    {
        Enroll();
        await ApproveAsync();
        await ExpectAsync(RenewalOutcome.Pending, force: true, noCache: true);
        Server.Deny(Last.Id);
        await ExpectFailureAsync(ErrorKind.Declined);
        await ExpectAsync(RenewalOutcome.UpToDate);

        Clock.Advance(TimeSpan.FromDays(250));
        await ApproveAsync();
    }

    [Fact]
    public async Task Blocking_WaitsThroughAnOutageAndCancellingItKeepsTheRequest()
    {
        Clock.SkipsDelays = true;
        Enroll();
        using var stop = new CancellationTokenSource();
        var polls = 0;
        Server.Fault = path =>
        {
            polls += Server.Requests.Count > 0 && path == $"requests/{Last.Id}" ? 1 : 0;
            if (polls == 2)
                stop.Cancel();
            if (polls == 6 && Last.Status == "pending")
                Server.Approve(Last.Id);
            return polls == 4 ? TestHorizonFault.ErrorPage : default;
        };

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() =>
            Manager.RenewAsync("shop", new() { WaitForReview = true }, stop.Token)
        );
        Assert.Single(await Manager.ListPendingAsync());
        Assert.Equal(
            RenewalOutcome.Issued,
            (await Manager.RenewAsync("shop", new() { WaitForReview = true, Force = true })).Outcome
        );
        Assert.Single(Server.Requests);
        Assert.Equal(6, polls);
    }

    [Fact]
    public async Task ALostReply_IsFoundBySearchingAndNotSentAgain()
    {
        Break("requests/submit", TestHorizonFault.LoseReply);
        Enroll();
        await ApproveAsync();
        Assert.Single(Server.Requests);
    }

    [Fact]
    public async Task ALostReplyAndARestart_FindTheRequestBehindPagesOfOthers()
    {
        Server.Fault = path => path == "requests/template" ? default : TestHorizonFault.LoseReply;
        Enroll();
        await ExpectFailureAsync(ErrorKind.Unavailable, "could not be reached");
        Server.Fault = null;
        var ours = Last;
        using var client = new HttpClient(Server.CreateHandler())
        {
            DefaultRequestHeaders = { { "X-API-ID", "app" }, { "X-API-KEY", ApiKey } },
        };
        ours.Body["requesterComment"] = "another";
        for (var count = 0; count < 120; count++)
        {
            (
                await client.PostAsync(
                    $"{Server.Endpoint}api/v1/requests/submit",
                    new StringContent(ours.Body.ToJsonString(), null, "application/json")
                )
            ).EnsureSuccessStatusCode();
        }

        Server.Approve(ours.Id);
        Clock.Advance(TimeSpan.FromHours(1));
        Enroll();
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(121, Server.Requests.Count);
    }

    [Theory]
    [InlineData(TestHorizonFault.LoseRequest, "could not be reached")]
    [InlineData(TestHorizonFault.ErrorPage, "HTTP 502 and a page titled '502 Bad Gateway'")]
    public async Task ASubmitThatNeverArrived_IsSentAgainOnceItCanNoLongerTurnUp(
        TestHorizonFault fault,
        string expected
    )
    {
        Break("requests/submit", fault);
        Enroll();
        await ExpectFailureAsync(ErrorKind.Unavailable, expected);
        await ExpectAsync(RenewalOutcome.Pending, force: true);
        Assert.Empty(Server.Requests);

        Clock.Advance(TimeSpan.FromMinutes(4));
        await ApproveAsync();
        Assert.Single(Server.Requests);
    }

    [Theory]
    [InlineData(404, "<html><title>Not here</title>marker-echo</html>", "HTTP 404 and a page titled 'Not here'")]
    [InlineData(200, "<h1>Sign in</h1>", "HTTP 200 and a page titled 'Sign in'")]
    [InlineData(200, "[]", "no status")]
    [InlineData(
        500,
        """[{ "error": "REQ-001", "message": "Unexpected", "detail": "one" }, { "error": "LIC-004", "title": "Licence" }]""",
        "REQ-001 Unexpected: one; LIC-004 Licence"
    )]
    public async Task AStrangeAnswerToAPoll_KeepsTheRequest(int status, string body, string expected)
    {
        Enroll();
        await ExpectAsync(RenewalOutcome.Pending);
        var port = Server.Endpoint.Port;
        await Server.DisposeAsync();
        await ShellAsync(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=gateway -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem; cp cert.pem root.pem"
        );
        await WebServer.StartAsync(
            this,
            (context, _) =>
            {
                context.Response.StatusCode = status;
                return context.Response.WriteAsync(body);
            },
            https: true,
            port
        );

        Assert.Contains(expected, Assert.Single((await ExpectAsync(RenewalOutcome.Failed)).Errors).Message);
        Assert.Equal(Last.Id, Assert.Single(await Manager.ListPendingAsync()).Reference);
        Assert.DoesNotContain("marker-", Log);
    }

    [Fact]
    public async Task Cancelling_WithdrawsTheRequestUnlessItIsGranted()
    {
        Enroll();
        await ExpectAsync(RenewalOutcome.Pending);
        Assert.Equal(1, await Manager.CancelPendingAsync("shop"));
        Assert.Equal(0, await Manager.CancelPendingAsync("shop"));
        Assert.Equal("canceled", Last.Status);
        await ExpectAsync(RenewalOutcome.Declined);

        await ExpectAsync(RenewalOutcome.Pending, force: true);
        Server.Approve(Last.Id);
        Assert.Contains(
            "granted already",
            (await Assert.ThrowsAsync<CertLifecycleException>(() => Manager.CancelPendingAsync("shop"))).Message
        );
        await ExpectAsync(RenewalOutcome.Issued);
    }

    [Fact]
    public async Task ARequestThatIsNoLongerWanted_IsWithdrawn()
    {
        RenewalDefinition Define(string name) =>
            new CertificateBuilder("shop").ForNames(name).UseWebRa(webra => webra.Profile = "servers").Build();
        await StartWith().CreateAsync(Define("a.example.com"));
        await ExpectAsync(RenewalOutcome.Pending);
        await Manager.EditAsync("shop", _ => Define("b.example.com"));
        await ExpectAsync(RenewalOutcome.Pending);
        Server.Deny(Last.Id);
        await ExpectAsync(RenewalOutcome.Failed);

        // Creating it anew is asking again.
        await Manager.CreateAsync(Define("b.example.com"));
        await ExpectAsync(RenewalOutcome.Pending);
        await Manager.CancelAsync("shop");
        Assert.Equal(["canceled", "denied", "canceled"], Server.Requests.Select(request => request.Status));
    }
}
