using System.Net.Http.Json;
using System.Text.Json.Nodes;
using CertLifecycle.Tests.Compatibility;
using Microsoft.AspNetCore.Builder;

namespace CertLifecycle.Tests.Web;

public sealed class ApiTests : ManagementRig
{
    private const string Document =
        """{ "enabled": true, "global_hooks": [{ "id": "say", "name": "Say", "command": "echo $CERTMATE_DOMAIN" }] }""";

    private (string Name, string Value)[] _login = [];

    public ApiTests() =>
        Configure = options =>
        {
            options.RunInBackground = false;
            options.NodeName = "node-1";
        };

    [Theory]
    [InlineData(null)]
    [InlineData("")]
    [InlineData("unknown")]
    public async Task WithoutAPolicy_TheApplicationDoesNotStart(string policy) =>
        Assert.Contains(
            "authorization policy",
            (
                await Assert.ThrowsAsync<InvalidOperationException>(() =>
                    ManageAsync(_ => { }, application => application.MapCertLifecycle("/certificates", policy))
                )
            ).Message
        );

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task EveryRoute_NeedsThePolicy_EvenInAnOpenGroup(bool isOpen)
    {
        var application = await ManageAsync(
            _ => { },
            app =>
                (isOpen ? app.MapGroup("").AllowAnonymous() : app.MapGroup("")).MapCertLifecycle(
                    "/certificates",
                    "operators"
                )
        );
        var routes = ((Microsoft.AspNetCore.Routing.IEndpointRouteBuilder)application)
            .DataSources.SelectMany(source => source.Endpoints)
            .Select(endpoint => endpoint.DisplayName.Split(' ')[^2..])
            .Where(route => route[1].StartsWith("/certificates", StringComparison.Ordinal))
            .ToList();
        Assert.Equal(13, routes.Count);
        foreach (var (role, status) in new[] { (null, isOpen ? 403 : 401), ("guest", 403) })
        {
            await SignInAsync(role);
            foreach (var route in routes)
                await CallAsync(status, route[0], route[1]["/certificates".Length..]);
        }

        await SignInAsync("admin");
        Assert.Contains(
            "AllowHookChanges",
            (string)(await CallAsync(403, "POST", "/api/deploy/config", Document))["error"]
        );
    }

    [Fact]
    public async Task Renewals_AreListedShownRenewedRevokedAndCancelled_InTheCallersName()
    {
        await ManageAsync(_ => { });
        await Manager.CreateAsync(
            new CertificateBuilder("shop")
                .ForNames("shop.example.com")
                .ValidateInApplication()
                .SaveAsPkcs12("shop.p12", "marker-secret")
                .RunCommand("echo done # marker-secret")
                .Build()
        );
        await SignInAsync("admin");

        Assert.Equal("Due", (string)(await CallAsync(200, "GET", "/api/renewals"))["items"][0]["condition"]);
        Assert.Contains(
            "dry_run",
            (string)(await CallAsync(400, "POST", "/api/renewals/shop/renew", """{ "dry_run": true }"""))["error"]
        );
        Assert.Equal("Issued", (string)(await CallAsync(200, "POST", "/api/renewals/shop/renew"))["outcome"]);
        Assert.Equal(
            "Reused",
            (string)(await CallAsync(200, "POST", "/api/renewals/shop/renew", """{ "force": true }"""))["outcome"]
        );
        Assert.Equal(1, (int)(await CallAsync(200, "GET", "/api/renewals?search=SHOP.ex"))["conditions"]["Valid"]);
        Assert.Equal(0, (int)(await CallAsync(200, "GET", "/api/renewals?search=blog"))["total"]);

        var shown = await CallAsync(200, "GET", "/api/renewals/SHOP");
        Assert.Equal("the-admin", (string)shown["history"][0]["triggeredBy"]);
        Assert.Equal("the-admin", (string)shown["hookRuns"][0]["triggeredBy"]);
        Assert.Equal("done", (string)shown["hookRuns"][0]["output"]);
        Assert.DoesNotContain("marker-", shown.ToJsonString());
        Assert.DoesNotContain("enc:v1", shown.ToJsonString());

        await CallAsync(400, "POST", "/api/renewals/shop/revoke", """{ "reason": "1" }""");
        await CallAsync(200, "POST", "/api/renewals/shop/revoke", """{ "reason": "keyCompromise" }""");
        Assert.Equal(RevocationReason.KeyCompromise, Ca.Certificates[0].RevocationReason);
        Assert.Equal(
            """{"reason":"keyCompromise"}""",
            (await CallAsync(200, "GET", "/api/audit"))[0]["options"].ToJsonString()
        );
        await CallAsync(200, "POST", "/api/renewals/shop/cancel");
        Assert.Contains("the-admin called POST /certificates/api/renewals/shop/cancel", Log);
        await CallAsync(404, "GET", "/api/renewals/shop");
        await CallAsync(400, "GET", "/api/renewals?limit=5000");
        await CallAsync(413, "POST", "/api/renewals/shop/renew", new string(' ', 20_000));
    }

    [Fact]
    public async Task CertMatesRoutes_AnswerInItsShapes()
    {
        await ManageAsync(builder =>
            builder.AddCertificate("shop", certificate =>
                certificate.ForNames("shop.example.com").ValidateInApplication()
            )
        );
        await SignInAsync("admin");
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.False((bool)(await CallAsync(200, "POST", "/api/certificates/shop.example.com/deploy"))["ok"]);

        Assert.Contains(
            "Global hook rejected",
            (string)(await CallAsync(400, "POST", "/api/deploy/config", Document.Replace("\"Say\"", "\"\"")))["error"]
        );
        Assert.Empty((await CallAsync(200, "GET", "/api/deploy/config"))["global_hooks"].AsArray());
        Assert.Equal(
            "Deploy configuration saved",
            (string)(await CallAsync(200, "POST", "/api/deploy/config", Document))["message"]
        );
        Assert.Equal("say", (string)(await CallAsync(200, "GET", "/api/deploy/config"))["global_hooks"][0]["id"]);

        var result = await CallAsync(200, "POST", "/api/deploy/test/say", """{ "domain": "shop.example.com" }""");
        Assert.True((bool)result["success"]);
        Assert.Equal(0, (int)result["exit_code"]);
        Assert.Equal("shop.example.com", (string)result["stdout"]);
        Assert.EndsWith("Z", (string)result["timestamp"]);
        Assert.Equal(
            "hook_missing_from_config",
            (string)(await CallAsync(404, "POST", "/api/deploy/test/nope"))["reason"]
        );
        Assert.Equal(1, (int)(await CallAsync(200, "POST", "/api/certificates/shop.example.com/deploy"))["succeeded"]);
        await CallAsync(400, "POST", "/api/certificates/a..b/deploy");
        await CallAsync(404, "POST", "/api/certificates/blog.example.com/deploy");
        var history = (await CallAsync(200, "GET", "/api/deploy/history?limit=2&domain=shop.example.com")).AsArray();
        Assert.Equal(["the-admin", "the-admin"], history.Select(row => (string)row["triggered_by"]));
    }

    [Theory]
    [InlineData(403, "text/plain", null, null)]
    [InlineData(403, "application/json", "Origin", "http://other.example.com")]
    [InlineData(403, "application/json", "Origin", "null")]
    [InlineData(403, "application/json", "Sec-Fetch-Site", "same-site")]
    [InlineData(403, "application/json", "Sec-Fetch-Site", "cross-site")]
    [InlineData(200, "application/json", "Sec-Fetch-Site", "same-origin")]
    [InlineData(200, "text/plain", "Origin", "http://app.example.com")]
    [InlineData(200, "application/json", null, null)]
    public async Task AWriteWithACookie_MustComeFromTheSameOrigin(int status, string type, string header, string value)
    {
        await ManageAsync(_ => { });
        using var client = ClientFor(Http.Port);
        _login =
        [
            (
                "Cookie",
                (await client.GetAsync("http://app.example.com/login/admin"))
                    .Headers.GetValues("Set-Cookie")
                    .Single()
                    .Split(';')[0]
            ),
            (header ?? "X-None", value),
        ];
        await CallAsync(status, "POST", "/api/deploy/config", Document, type);
        Assert.Equal(status == 200, (bool)(await CallAsync(200, "GET", "/api/deploy/config"))["enabled"]);
        Assert.Equal(status == 200 ? 1 : 0, (await CallAsync(200, "GET", "/api/audit")).AsArray().Count);
    }

    [Fact]
    public async Task EveryWrite_IsAuditedInTheCallersName_AndKeptForAuditDays()
    {
        await ManageAsync(_ => { });
        await Manager.CreateAsync(
            new CertificateBuilder("shop").ForNames("shop.example.com").ValidateInApplication().Build()
        );
        await SignInAsync("admin");
        await CallAsync(400, "POST", "/api/deploy/config", "{ broken");
        await CallAsync(200, "POST", "/api/deploy/config", Document);
        await CallAsync(200, "POST", "/api/renewals/shop/cancel");

        var rows = (await CallAsync(200, "GET", "/api/audit")).AsArray();
        Assert.Equal(
            [
                "the-admin /certificates/api/renewals/shop/cancel 200",
                "the-admin /certificates/api/deploy/config 200",
                "the-admin /certificates/api/deploy/config 400",
            ],
            rows.Select(row => $"{row["triggeredBy"]} {row["path"]} {row["status"]}")
        );
        Assert.Equal(
            (string)rows[1]["id"],
            (string)
                Assert.Single((await CallAsync(200, "GET", $"/api/audit?limit=1&after={rows[0]["id"]}")).AsArray())[
                    "id"
                ]
        );
        foreach (var query in (string[])["limit=0", "after=nonsense", "after=2030-01-01", "offset=1"])
            await CallAsync(400, "GET", $"/api/audit?{query}");

        var damaged = At($"state/calls/{rows[0]["id"]}.json");
        File.WriteAllText(damaged, "[1]");
        Assert.Equal(2, (await CallAsync(200, "GET", "/api/audit")).AsArray().Count);
        Assert.Contains($"{damaged} is damaged", Log);

        Clock.Advance(TimeSpan.FromDays(121));
        await SignInAsync("admin");
        Assert.Empty((await CallAsync(200, "GET", "/api/audit")).AsArray());
        await CallAsync(404, "POST", "/api/renewals/shop/cancel");
        Assert.Single(Directory.GetFiles(At("state/calls")));
    }

    [Fact]
    public async Task AWriteThatCannotBeAudited_IsNotDone()
    {
        await ManageAsync(_ => { });
        await SignInAsync("admin");
        await CallAsync(200, "GET", "/api/renewals");
        File.WriteAllText(At("state/calls"), "a file in the folder's place");

        await CallAsync(503, "POST", "/api/deploy/config", Document);

        Assert.False((bool)(await CallAsync(200, "GET", "/api/deploy/config"))["enabled"]);
    }

    [Theory]
    [MemberData(nameof(ReleasedStoreTests.Versions), MemberType = typeof(ReleasedStoreTests))]
    public async Task TheAuditOfARelease_Opens(string version)
    {
        Clock.AdvanceTo(new TestKit().Clock.GetUtcNow());
        await ManageAsync(_ => { });
        await SignInAsync("admin");
        await (
            version == ReleasedStoreTests.Current
                ? CallAsync(200, "POST", "/api/deploy/config", Document)
                : CallAsync(200, "GET", "/api/renewals")
        );
        await ReleasedStoreTests.ExchangeAsync(version, "calls", At("state/calls"));

        var row = Assert.Single((await CallAsync(200, "GET", "/api/audit")).AsArray());
        Assert.Equal("the-admin", (string)row["triggeredBy"]);
        Assert.Equal("/certificates/api/deploy/config", (string)row["path"]);
        Assert.Equal(200, (int)row["status"]);
    }

    private async Task SignInAsync(string role)
    {
        if (role is null)
        {
            _login = [];
            return;
        }

        using var client = ClientFor(Http.Port);
        var login = await client.GetFromJsonAsync<JsonNode>($"http://app.example.com/login/{role}?scheme=BearerToken");
        _login = [("Authorization", $"Bearer {login["accessToken"]}")];
    }

    private async Task<JsonNode> CallAsync(
        int status,
        string method,
        string path,
        string body = null,
        string type = "application/json"
    )
    {
        using var client = ClientFor(Http.Port);
        using var request = new HttpRequestMessage(new(method), $"http://app.example.com/certificates{path}")
        {
            Content = body is null ? null : new StringContent(body, null, type),
        };
        Array.ForEach(_login, header => request.Headers.TryAddWithoutValidation(header.Name, header.Value));
        using var response = await client.SendAsync(request);
        var text = await response.Content.ReadAsStringAsync();
        Assert.True((int)response.StatusCode == status, $"{method} {path}: {response.StatusCode} {text}\n{Log}");
        return text.Length == 0 ? null : JsonNode.Parse(text);
    }
}
