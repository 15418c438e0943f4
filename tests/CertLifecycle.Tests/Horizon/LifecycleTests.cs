using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Horizon;

public sealed class LifecycleTests : HorizonRig
{
    [Fact]
    public async Task AStoredCertificate_IsRenewedAtItsIntervalWithANewKeyType()
    {
        Profile.RenewalPeriod = TimeSpan.FromDays(30);
        void Run(KeyType type) =>
            Enroll(build: certificate =>
                certificate.WithKey(type).WithSchedule(schedule => schedule.RenewalIntervalDays = 20)
            );
        Run(KeyType.P256);
        await ApproveAsync();
        Assert.Contains(
            "WEBRA-RENEW-005",
            (await ExpectAsync(RenewalOutcome.Failed, force: true, noCache: true)).Errors[0].Message
        );
        Clock.Advance(TimeSpan.FromDays(344));
        await ExpectAsync(RenewalOutcome.UpToDate);

        Clock.Advance(TimeSpan.FromDays(2));
        await ExpectAsync(RenewalOutcome.Pending);
        Run(KeyType.Rsa2048);
        await ApproveAsync();

        Assert.Equal(
            [("enroll", "completed"), ("renew", "canceled"), ("renew", "completed")],
            Server.Requests.Select(request => (request.Workflow, request.Status))
        );
        Assert.Equal(KeyType.Rsa2048, (await Manager.GetCertificateAsync("shop")).KeyType);
        Assert.Equal(["created", "renewed"], Lines("events"));
    }

    [Theory]
    [InlineData("tls/cert.pem", KeyType.P256, null)]
    [InlineData("old.p12", KeyType.Rsa2048, "Backup robot")]
    [InlineData("old.jks", KeyType.P384, "host.example.com")]
    [InlineData("tls/cert.pem", KeyType.P521, null)]
    public async Task ACertificateFromAFile_IsRenewedAndRevokedWithItsOwnKeyAlone(
        string file,
        KeyType type,
        string commonName
    )
    {
        Enroll(
            webra => webra.CommonName = commonName,
            certificate =>
                certificate.WithKey(type).SaveAsPkcs12("old.p12", "changeit").SaveAsJks("old.jks", "changeit", "web"),
            commonName is null ? "shop.example.com" : null
        );
        await ApproveAsync();
        Directory.Delete(At("state"), recursive: true);
        var old = await CertificateReader.ReadAsync(
            At(file),
            new()
            {
                Password = "changeit",
                KeyPath = file.EndsWith(".pem", StringComparison.Ordinal) ? At("tls/privkey.pem") : null,
            }
        );

        Login = _ => { };
        var definition = new CertificateBuilder("shop")
            .UseWebRa(_ => { })
            .SaveAsPem("new")
            .WithSchedule(schedule => schedule.RenewalIntervalDays = 30)
            .Build();
        Assert.Equal(RenewalOutcome.UpToDate, (await StartWith().RenewCertificateAsync(definition, old)).Outcome);
        Clock.Advance(TimeSpan.FromDays(336));
        var submits = 0;
        Server.Fault = path =>
            path == "requests/submit" && ++submits == 2 && commonName is null ? TestHorizonFault.LoseReply : default;
        Assert.Equal(RenewalOutcome.Pending, (await StartWith().RenewCertificateAsync(definition, old)).Outcome);
        Assert.Equal("renew", Last.Workflow);
        Assert.Equal($"pop:{old.Certificate.SerialNumber}", Last.Requester);
        await ExpectAsync(RenewalOutcome.Pending);
        Server.Approve(Last.Id);
        StartWith();
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(old.Certificate.Subject, Installed("new").Subject);
        Assert.Equal(type, (await Manager.GetCertificateAsync("shop")).KeyType);

        await Manager.RevokeCertificateAsync(
            old.Certificate,
            new() { Reason = RevocationReason.Superseded },
            new WebRaOptions().ToStep()
        );
        Assert.Equal("revoke", Last.Workflow);
        Assert.Equal($"pop:{old.Certificate.SerialNumber}", Last.Requester);
    }

    [Theory]
    [InlineData("names")]
    [InlineData("subject")]
    [InlineData("disabled")]
    [InlineData("expired")]
    public async Task WhatCannotBeRenewed_IsEnrolledAnew(string change)
    {
        Enroll();
        await ApproveAsync();
        Profile.RenewalPeriod = change == "disabled" ? TimeSpan.Zero : null;
        Clock.Advance(
            TimeSpan.FromDays(
                change switch
                {
                    "disabled" => 300,
                    "expired" => 400,
                    _ => 0,
                }
            )
        );
        Enroll(
            webra => webra.CommonName = change == "subject" ? "Shop" : null,
            certificate => certificate.ForNames(change == "names" ? ["www.example.com"] : [])
        );
        await ApproveAsync();
        Assert.Equal(["enroll", "enroll"], Server.Requests.Select(request => request.Workflow));
    }

    [Theory]
    [InlineData(RevocationReason.Unspecified, "unspecified")]
    [InlineData(RevocationReason.KeyCompromise, "keycompromise")]
    [InlineData(RevocationReason.CaCompromise, "cacompromise")]
    [InlineData(RevocationReason.AffiliationChanged, "affiliationchange")]
    [InlineData(RevocationReason.Superseded, "superseded")]
    [InlineData(RevocationReason.CessationOfOperation, "cessationofoperation")]
    public async Task ARevocation_IsRequestedAndNotTracked(RevocationReason reason, string word)
    {
        Enroll();
        await ApproveAsync();
        Assert.Equal(RenewalOutcome.Revoked, (await Manager.RevokeAsync("shop", new() { Reason = reason })).Outcome);
        Assert.Equal("revoke", Last.Workflow);
        Assert.Equal("pending", Last.Status);
        Assert.Equal(word, (string)Last.Body["template"]["revocationReason"]);
        Assert.Equal("app", Last.Requester);
        Assert.Empty(await Manager.ListPendingAsync());
        Assert.Contains("waits for an operator", Log);

        Server.Approve(Last.Id);
        Assert.True(
            (await Manager.RevokeAsync("shop", new() { Reason = reason, SignWithCertificateKey = true })).Succeeded
        );
        Assert.Equal(2, Server.Requests.Count);
    }

    [Fact]
    public async Task AFailedReport_FailsNothingAndIsRetriedAlone()
    {
        Profile.NeedsApproval = false;
        Break("discovery", TestHorizonFault.ErrorPage, times: 2);
        Enroll(build: certificate => certificate.ReportToHorizon("lan").RunCommand("echo reload >> events"));
        Assert.True((await ExpectAsync(RenewalOutcome.Issued)).Succeeded);
        var status = await Manager.GetAsync("shop");
        Assert.Equal(RenewalCondition.Valid, status.Condition);
        Assert.Contains("502", status.Certificates[0].Deliveries[2].Error.Message);

        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.UpToDate);
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);

        var report = Assert.Single(Server.Reports);
        Assert.Equal("lan", (string)report["campaign"]);
        Assert.Equal("WEBRA", (string)report["code"]);
        Assert.Equal(Read("tls/cert.pem"), (string)report["certificate"]);
        Assert.Equal(
            [At("tls/cert.pem"), At("tls/fullchain.pem")],
            report["hostDiscoveryData"]["paths"].AsArray().GetValues<string>().Order()
        );
        Assert.Equal(["created", "reload"], Lines("events"));
        Assert.Single(Server.Requests);
    }

    [Fact]
    public async Task AcmeAtHorizon_IsReportedToo()
    {
        Configure = options =>
        {
            options.Acme.Directory = AcmeDirectories.Horizon(Server.Endpoint, "web");
            options.Acme.TrustedRootsFile = "root.pem";
        };
        Start(certificate => Shop(certificate).ReportToHorizon("lan"));
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal("ACME", (string)Assert.Single(Server.Reports)["code"]);
    }

    [Theory]
    [InlineData("https://horizon.example.com/", "web", "https://horizon.example.com/acme/web/directory")]
    [InlineData("https://example.com/pki", "a/../b?c", "https://example.com/pki/acme/a%2F..%2Fb%3Fc/directory")]
    public void TheAcmeDirectory_KeepsTheProfileInOneSegment(string endpoint, string profile, string expected) =>
        Assert.Equal(expected, AcmeDirectories.Horizon(new Uri(endpoint), profile).AbsoluteUri);

    [Theory]
    [InlineData("""{ "owner": "x" }""", "body.template.owner must be of the kind Object")]
    [InlineData(
        """{ "sans": [{ "type": "DNSNAME", "value": "a.example.com" }] }""",
        "body.template.sans[].value must be of the kind Array"
    )]
    [InlineData("""{ "labels": [{ "key": "env", "value": "x" }] }""", "body.template.labels[].key is unknown")]
    [InlineData("""{ "labels": [{ "label": "site", "value": "x" }] }""", "WEBRA-ENROLL-006")]
    public async Task TheTestServer_RefusesOtherShapes(string template, string expected)
    {
        using var client = new HttpClient(Server.CreateHandler())
        {
            DefaultRequestHeaders = { { "X-API-ID", "app" }, { "X-API-KEY", ApiKey } },
        };
        var body = new JsonObject
        {
            ["workflow"] = "enroll",
            ["module"] = "webra",
            ["profile"] = "servers",
            ["template"] = JsonNode.Parse(template),
        };
        var reply = await client.PostAsync(
            $"{Server.Endpoint}api/v1/requests/submit",
            new StringContent(body.ToJsonString(), null, "application/json")
        );
        Assert.Contains(expected, await reply.Content.ReadAsStringAsync());
    }

    [Fact]
    public async Task TheTestKit_AnswersForHorizonInMemory()
    {
        var kit = new TestKit
        {
            Horizon = { Accounts = { ["app"] = ApiKey }, Profiles = { ["servers"] = new() { NeedsApproval = false } } },
        };
        Finish += builder => builder.UseTestKit(kit);
        Enroll();
        await kit.RunForAsync(Services, TimeSpan.FromDays(250));
        Assert.Equal(["enroll", "renew"], kit.Horizon.Requests.Select(request => request.Workflow));
        Assert.Empty(Server.Requests);
    }
}
