using System.Net.Http.Headers;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Acme;

public sealed class OrderTests : Rig
{
    [Fact]
    public async Task Renewal_TakesSixSignedRequestsAndNoNewNonce()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var old = Installed().SerialNumber;
        Clock.Advance(TimeSpan.FromDays(56));
        Wire.Calls.Clear();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            [
                "directory",
                "new-order",
                "authorization",
                "challenge",
                "order",
                "finalize",
                "certificate",
                "renewal-info",
            ],
            Wire.Calls.Select(call => call.Kind)
        );
        Assert.Equal(old, Ca.Certificates[1].Replaces);
    }

    [Fact]
    public async Task FinalizeTakesFortySeconds_WaitsAsToldAndFinalizesOnce()
    {
        Ca.Options.FinalizeDelay = TimeSpan.FromSeconds(40);
        Clock.SkipsDelays = true;
        Start();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal([TimeSpan.FromSeconds(40)], Clock.Delays);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(1, Wire.Count("finalize"));
    }

    [Fact]
    public async Task Polling_WithoutRetryAfter_DoublesFromARoundTripUpToSeconds()
    {
        Ca.Options.FinalizeDelay = TimeSpan.FromSeconds(40);
        Clock.SkipsDelays = true;
        Wire.On("order", WithoutRetryAfter);
        Wire.On("finalize", call =>
        {
            Clock.Advance(TimeSpan.FromMilliseconds(200));
            return WithoutRetryAfter(call);
        });
        Start();

        await ExpectAsync(RenewalOutcome.Issued);

        var delays = Clock.Delays.Select(delay => delay.TotalMilliseconds).ToList();
        Assert.InRange(delays[0], 200, 3000);
        Assert.All(delays.Zip(delays.Skip(1)), pair =>
            Assert.Equal(Math.Min(pair.First * 2, 3000), pair.Second, tolerance: 2)
        );
        Assert.Equal(3000, delays[^1]);

        static async Task<HttpResponseMessage> WithoutRetryAfter(Call call)
        {
            var response = await call.Forward();
            response.Headers.RetryAfter = null;
            return response;
        }
    }

    [Fact]
    public async Task OrderOutlastsTheDeadline_IsPendingAndANewProcessCollectsIt()
    {
        Ca.Options.FinalizeDelay = TimeSpan.FromMinutes(30);
        Start();
        await ExpectAsync(RenewalOutcome.Pending);

        Start();
        await ExpectAsync(RenewalOutcome.Pending);
        Clock.Advance(TimeSpan.FromMinutes(31));
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(Assert.Single(Ca.Certificates).SerialNumber, Installed().SerialNumber);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(1, Wire.Count("finalize"));
    }

    [Fact]
    public async Task AccountLost_OrdersAgainWithoutReplaces()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        Directory.Delete(At("state/accounts"), recursive: true);
        Clock.Advance(TimeSpan.FromDays(56));

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains("ordering again without 'replaces'", Log);
        Assert.Null(Ca.Certificates[1].Replaces);
    }

    [Fact]
    public async Task Order_NamesArePreApproved_NeedsNoValidator()
    {
        Ca.Options.Validation = TestValidation.PreApproved;
        Wire.On("new-order", call => call.EditAsync(order => order["status"] = "pending"));
        Start(certificate => certificate.ForNames("*.example.com").SaveAsPem("tls"));

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(1, Wire.Count("authorization"));
        Assert.Equal(0, Wire.Count("challenge"));
        Assert.DoesNotContain("Warning", Log);
    }

    [Theory]
    [InlineData("192.0.2.7")]
    [InlineData("2001:db8::7")]
    [InlineData("a-name-that-is-far-too-long-to-be-a-common-name.of-any-certificate.example.com")]
    public async Task Certificate_NoNameFitsTheCommonName_HasAnEmptySubject(string name)
    {
        Start(certificate =>
            certificate
                .ForNames(name)
                .ValidateWithHttp(Http)
                .SaveAsPem("tls")
                .RunCommand("echo $CERTMATE_DOMAIN > hook.log")
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal("", Installed().Subject);
        Assert.True(Installed().MatchesHostname(name));
        Assert.Equal([name], Lines("hook.log"));
    }

    [Fact]
    public async Task Profile_IsSent_AndChangingItRenews()
    {
        Ca.Options.Profiles["shortlived"] = TimeSpan.FromHours(160);
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        Start(certificate => Shop(certificate).UseAcme(acme => acme.Profile = "shortlived"));

        Assert.Equal(RenewalReason.SettingsChanged, (await ExpectAsync(RenewalOutcome.Issued)).Reason);

        Assert.Equal(TimeSpan.FromHours(160), Installed().NotAfter - Installed().NotBefore);
    }

    [Theory]
    [InlineData("challenge")]
    [InlineData("order")]
    [InlineData("finalize")]
    [InlineData("certificate")]
    public async Task ReplyIsLost_TheSameRunFinishesTheSameOrder(string kind)
    {
        Clock.SkipsDelays = true;
        Wire.On(kind, async call => throw new HttpRequestException($"Lost {await call.Forward()}"), times: 1);
        Start();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(1, Ca.OrderCount);
        Assert.Single(Ca.Certificates);
    }

    [Theory]
    [InlineData("authorization")]
    [InlineData("challenge")]
    [InlineData("order")]
    [InlineData("finalize")]
    [InlineData("certificate")]
    public async Task CaGoesDownMidway_ANewProcessFinishesTheSameOrder(string kind)
    {
        Clock.SkipsDelays = true;
        Wire.On(kind, _ => Wire.Reply(502, "<html>Bad\nGateway</html>"));
        Start();
        await ExpectFailureAsync(ErrorKind.Unavailable, "HTTP 502 <html>Bad Gateway");

        Wire.Mend();
        Start();
        await ExpectAsync(RenewalOutcome.BackingOff);
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(1, Ca.OrderCount);
        Assert.Single(Ca.Certificates);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task RateLimit_IsObeyedAcrossRestarts(bool asDate)
    {
        Wire.On(
            "new-order",
            async _ =>
            {
                var response = await Wire.Problem(429, "rateLimited", "too many orders");
                response.Headers.RetryAfter = asDate
                    ? new(Clock.GetUtcNow().AddHours(30))
                    : new RetryConditionHeaderValue(TimeSpan.FromHours(30));
                return response;
            },
            times: 1
        );
        Start();
        await ExpectFailureAsync(ErrorKind.RateLimited, "too many orders");

        Clock.Advance(TimeSpan.FromHours(29));
        Start();
        await ExpectAsync(RenewalOutcome.BackingOff);
        Clock.Advance(TimeSpan.FromHours(2));
        await ExpectAsync(RenewalOutcome.Issued);
    }

    [Fact]
    public async Task Subproblems_ReachTheCallerWhole()
    {
        Wire.On("new-order", _ => Wire.Reply(
                400,
                """
                {"type":"urn:ietf:params:acme:error:malformed","detail":"Some were refused","instance":"https://ca.test/why","subproblems":[
                  {"type":"urn:ietf:params:acme:error:rejectedIdentifier","detail":"On a block list","identifier":{"type":"dns","value":"shop.example.com"}}]}
                """
            ));
        Start();

        var problem = Assert.Single(
            (
                await ExpectFailureAsync(ErrorKind.Rejected, "shop.example.com: On a block list", "https://ca.test/why")
            ).Problems
        );

        Assert.Equal(400, problem.Status);
        Assert.Equal("shop.example.com", Assert.Single(problem.Subproblems).Identifier);
    }

    [Fact]
    public async Task BadNonce_WithoutEnd_GivesUp()
    {
        Wire.On("new-order", _ => Wire.Problem(400, "badNonce"));
        Start();

        await ExpectFailureAsync(ErrorKind.Unavailable, "badNonce");

        Assert.Equal(20, Wire.Count("new-order"));
    }

    [Theory]
    [InlineData(true, "another key")]
    [InlineData(false, "lacks shop.example.com")]
    public async Task WrongCertificate_ReplacesNothing(bool otherKey, string expected)
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var before = Installed().Thumbprint;
        Wire.On("certificate", async call =>
        {
            using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
            var real = X509Certificate2.CreateFromPem(await (await call.Forward()).Content.ReadAsStringAsync());
            var wrong = new CertificateRequest(
                real.SubjectName,
                otherKey ? new PublicKey(key) : real.PublicKey,
                HashAlgorithmName.SHA256
            ).Create(real.IssuerName, X509SignatureGenerator.CreateForECDsa(key), real.NotBefore, real.NotAfter, [1]);
            return await Wire.Reply(200, wrong.ExportCertificatePem());
        });
        Clock.Advance(TimeSpan.FromDays(56));

        await ExpectFailureAsync(ErrorKind.Rejected, expected);

        Assert.Equal(before, Installed().Thumbprint);
        Assert.Equal(before, (await Manager.GetCertificateAsync("shop")).Thumbprint);
    }

    [Fact]
    public async Task TokenThatIsAPath_IsNeverWritten()
    {
        Wire.On("authorization", call => call.EditAsync(json => json["challenges"][0]["token"] = "../../escaped"));
        Directory.CreateDirectory(At("www"));
        Start(certificate => certificate.ForNames("shop.example.com").ValidateWithWebRoot("www"));

        await ExpectFailureAsync(ErrorKind.Configuration, "the CA offers dns-01, tls-alpn-01");

        Assert.Empty(Directory.GetFileSystemEntries(At("www")));
    }

    [Fact]
    public async Task UnknownMembersAndChallengeTypes_AreTolerated()
    {
        Wire.On("authorization", call =>
            call.EditAsync(json =>
                json["challenges"]
                    .AsArray()
                    .Insert(
                        0,
                        JsonNode.Parse(
                            """{"type":"sectigo-dns-01","url":"https://ca.test/x","status":"odd","more":[1]}"""
                        )
                    )
            )
        );
        Start();

        await ExpectAsync(RenewalOutcome.Issued);
    }

    [Theory]
    [InlineData(200, "<html>Welcome</html>", ErrorKind.Configuration, "is not an ACME directory")]
    [InlineData(404, "", ErrorKind.Configuration, "is not an ACME directory")]
    [InlineData(503, "", ErrorKind.Unavailable, "HTTP 503")]
    [InlineData(
        200,
        """{"newNonce":"http://ca.test/n","newAccount":"http://ca.test/a","newOrder":"http://ca.test/o"}""",
        ErrorKind.Rejected,
        "not https"
    )]
    public async Task BadDirectory_IsNamed(int status, string body, ErrorKind kind, string expected)
    {
        Wire.On("directory", _ => Wire.Reply(status, body));
        Start();

        await ExpectFailureAsync(kind, expected);
    }

    [Fact]
    public async Task CaHangsOrFloods_TheRequestEnds()
    {
        Configure = options => options.Acme.RequestTimeout = TimeSpan.FromMilliseconds(100);
        Wire.On("directory", _ => new TaskCompletionSource<HttpResponseMessage>().Task);
        Start();
        await ExpectFailureAsync(ErrorKind.Unavailable, "did not answer within");

        Configure = null;
        Wire.On("directory", _ => Wire.Reply(200, new string(' ', 5 << 20)));
        Start();
        await ExpectFailureAsync(ErrorKind.Unavailable, "larger than 4 MiB");
    }
}
