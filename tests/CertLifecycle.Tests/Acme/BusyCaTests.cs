using System.Net;

namespace CertLifecycle.Tests.Acme;

/// <summary>A short wait or a dropped connection is waited out within the run.</summary>
public sealed class BusyCaTests : Rig
{
    public BusyCaTests() => Clock.SkipsDelays = true;

    public static TheoryData<int> Requests => [.. Enumerable.Range(0, 8)];

    [Theory]
    [MemberData(nameof(Requests))]
    public async Task ABusyReply_AtAnyRequest_IsWaitedOut(int earlierRequests)
    {
        Ca.Faults.Busy(count: 2, TimeSpan.FromSeconds(7), after: earlierRequests);
        Start();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(2, Clock.Delays.Count(delay => delay >= TimeSpan.FromSeconds(7)));
        Assert.Equal(1, Ca.OrderCount);
    }

    [Theory]
    [MemberData(nameof(Troubles))]
    public async Task ALostRequestOrReply_IsRepeated_AndCostsNoSecondCertificate(string request, string trouble)
    {
        Wire.On(
            request,
            async call =>
            {
                if (trouble == "lost reply")
                    await call.Forward();

                return trouble switch
                {
                    "502" or "503" => await Wire.Reply(int.Parse(trouble, null), "<html>"),
                    _ => throw new HttpRequestException(
                        HttpRequestError.ResponseEnded,
                        "The response ended prematurely."
                    ),
                };
            },
            times: 1
        );
        Start();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Single(Ca.Certificates);
        Assert.Equal(1, Ca.AccountCount);
    }

    public static MatrixTheoryData<string, string> Troubles =>
        new(
            ["directory", "new-nonce", "new-account", "new-order", "challenge", "finalize", "certificate"],
            ["lost request", "lost reply", "502"]
        );

    [Fact]
    public async Task OneBusyReply_FailsNoneOfSixRenewals()
    {
        StartSix();
        Wire.On(
            "new-order",
            async _ =>
            {
                var reply = await Wire.Problem(503, "rateLimited", "Service busy; retry later.");
                reply.Headers.RetryAfter = new(TimeSpan.FromSeconds(1));
                return reply;
            },
            times: 1
        );

        Assert.All(await Manager.RenewDueAsync(), result => Assert.Equal(RenewalOutcome.Issued, result.Outcome));
    }

    [Fact]
    public async Task ACaThatStaysBusy_IsAnOutageAndNoLimit_AndIsNotWaitedForByEachRenewal()
    {
        Configure = options => options.MaxConcurrentRenewals = 1;
        StartSix();
        Ca.Faults.Busy(count: 1000, TimeSpan.FromSeconds(1));

        var results = await Manager.RenewDueAsync();

        Assert.All(results, result => Failure(result, ErrorKind.Unavailable, "busy"));
        Assert.InRange(Wire.Calls.Count, 6, 12);
    }

    [Fact]
    public async Task ALongWait_IsLeftToALaterRun()
    {
        Ca.Faults.Busy(count: 1, TimeSpan.FromMinutes(20));
        Start();

        var error = await ExpectFailureAsync(ErrorKind.Unavailable, "busy");

        Assert.Single(Wire.Calls);
        Assert.True(error.RetryAfter > Clock.GetUtcNow().AddMinutes(19));
    }

    [Fact]
    public async Task ARolloverWhoseReplyIsLost_Succeeds()
    {
        StartWith();
        var before = await Accounts.GetOrCreateAsync();
        Wire.On(
            "key-change",
            async call =>
            {
                await call.Forward();
                throw new HttpRequestException(HttpRequestError.ResponseEnded);
            },
            times: 1
        );

        var after = await Accounts.RollOverKeyAsync();

        Assert.NotEqual(before, after);
        Assert.Equal(after, await Accounts.GetOrCreateAsync());
    }

    [Theory]
    [InlineData(HttpStatusCode.NotFound, """{"errors":["unsupported path"]}""")]
    [InlineData(HttpStatusCode.NotImplemented, """{"type":"urn:ietf:params:acme:error:serverInternal"}""")]
    public async Task ARolloverThatIsAdvertisedAndMissing_IsRefused_NotUnavailable(HttpStatusCode status, string body)
    {
        StartWith();
        Wire.On("key-change", _ => Wire.Reply((int)status, body));

        var refusal = await Assert.ThrowsAsync<CertLifecycleException>(() => Accounts.RollOverKeyAsync());

        Assert.Equal(ErrorKind.Rejected, refusal.Error.Kind);
        Assert.Contains("AccountName", refusal.Message);
    }

    private void StartSix() =>
        StartWith(builder =>
        {
            foreach (var number in Enumerable.Range(1, 6))
            {
                builder.AddCertificate($"site{number}", site =>
                    site.ForNames($"site{number}.example.com").ValidateWithHttp(Http)
                );
            }
        });
}
