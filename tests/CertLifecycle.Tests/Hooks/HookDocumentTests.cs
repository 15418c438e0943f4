using System.Text;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Tests.Hooks;

public sealed class HookDocumentTests : Rig
{
    private const string Json = """
        {
          // As CertMate saves it.
          "enabled": true,
          "global_hooks": [{ "id": "all", "name": "All", "command": "echo all $CERTMATE_EVENT >> log", "timeout": 9999 }],
          "domain_hooks": {
            "Shop.Example.com": [
              { "id": "off", "name": "Off", "command": "echo off $CERTMATE_EVENT >> log", "enabled": false },
              { "id": "page", "name": "Page", "command": "echo page $CERTMATE_EVENT >> log", "on_events": ["revoked"] },
              { "id": "never", "name": "Never", "command": "echo never $CERTMATE_EVENT >> log", "on_events": [] },
            ],
            "example.com": [{ "id": "parent", "name": "Parent", "command": "echo parent >> log" }]
          }
        }
        """;

    private IHookDocumentManager Documents => Services.GetRequiredService<IHookDocumentManager>();

    [Theory]
    [InlineData("api")]
    [InlineData("file")]
    [InlineData("configuration")]
    public async Task Hooks_FireForTheirDomainAndEvents_AfterTheRenewalsOwn(string source)
    {
        File.WriteAllText(
            At("hooks.json"),
            $"{{ \"other\": 1, \"deploy_hooks\": {Json} }}".ReplaceLineEndings("\r\n"),
            source == "file" ? Encoding.Unicode : Encoding.UTF8
        );
        Finish = builder =>
        {
            if (source == "file")
                builder.UseHookDocument("hooks.json");
            else if (source != "api")
                builder.UseHookDocument(new ConfigurationBuilder().AddJsonFile(At("hooks.json")).Build());
        };
        Start(certificate => Shop(certificate).RunCommand("echo own >> log"));
        if (source == "api")
            await Documents.ReplaceAsync(HookDocument.Parse(Json));

        await ExpectAsync(RenewalOutcome.Issued);
        await Manager.RevokeAsync("shop");

        Assert.Equal(["own", "all created", "own", "all revoked", "page revoked"], Lines("log"));
        Assert.Equal(300, (await Documents.GetAsync()).GlobalHooks[0].TimeoutSeconds);
    }

    [Fact]
    public async Task Saving_FiresNothing_ButTheHookFollowsARewrittenFileAndTheNextCertificate()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        await Documents.ReplaceAsync(HookDocument.Parse(Json));
        await ExpectAsync(RenewalOutcome.UpToDate);

        File.Delete(At("tls/cert.pem"));
        await ExpectAsync(RenewalOutcome.Delivered);
        await Documents.ReplaceAsync(
            HookDocument.Parse(
                Json.Replace("echo all", "echo changed").Replace("[\"revoked\"]", "[\"revoked\", \"created\"]")
            )
        );
        Start();
        await ExpectAsync(RenewalOutcome.UpToDate);
        await RenewAsync();

        Assert.Equal(["all created", "changed renewed"], Lines("log"));
    }

    [Fact]
    public async Task FailedHook_StopsNoOther_BacksOff_AndRunsAtOnceWhenMended()
    {
        HookDocument With(string command) =>
            new()
            {
                Enabled = true,
                GlobalHooks = [new("a", "A", command) { TimeoutSeconds = 1 }],
                DomainHooks = new Dictionary<string, IReadOnlyList<DocumentHook>>
                {
                    ["shop.example.com"] = [new("b", "B", "echo b >> log")],
                },
            };
        Start();
        await Documents.ReplaceAsync(With("sleep 60"));
        await ExpectFailureAsync(ErrorKind.Delivery, "global_hooks[a]", "timeout after 1s");
        await ExpectAsync(RenewalOutcome.BackingOff);
        Assert.Equal(RenewalCondition.NotInstalled, (await Manager.GetAsync("shop")).Condition);
        Assert.Equal("timeout after 1s", (await Hooks.GetHistoryAsync(new() { HookId = "a" }))[0].Error);

        await StartServiceAsync();
        await Documents.ReplaceAsync(With("echo a >> log"));

        await Tools.EventuallyAsync(async () => (await Manager.GetAsync("shop")).Condition == RenewalCondition.Valid);
        Assert.Equal(["b", "a", "b"], Lines("log"));
        Assert.Equal("scheduler", (await Hooks.GetHistoryAsync())[0].TriggeredBy);
        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task ByHand_ARunIgnoresEvents_AndATestIgnoresEverything()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal("Deploy hooks disabled", (await Hooks.RunAsync("shop.example.com")).Error);
        await Documents.ReplaceAsync(new HookDocument { Enabled = true });
        Assert.Equal("No hooks configured for shop.example.com", (await Hooks.RunAsync("shop")).Error);
        Assert.Equal(
            ["No hooks configured for shop.example.com", "Deploy hooks disabled"],
            (await Hooks.GetHistoryAsync()).Select(row => row.Error)
        );

        await Documents.ReplaceAsync(HookDocument.Parse(Json));
        var summary = await Hooks.RunAsync("SHOP.example.com", "ops");
        await Documents.ReplaceAsync(HookDocument.Parse(Json) with { Enabled = false });
        Assert.False((await Hooks.RunAsync("shop")).Succeeded);
        Assert.True((await Hooks.TestAsync("off")).Succeeded);
        await RenewAsync();

        Assert.Equal(["all manual", "page manual", "never manual", "off manual"], Lines("log"));
        Assert.True(summary.Succeeded);
        Assert.Equal(3, summary.Runs.Count);
        Assert.Equal("ops", summary.Runs[0].TriggeredBy);
        Assert.Equal("All", summary.Runs[0].HookName);
        await Assert.ThrowsAsync<CertLifecycleException>(() => Hooks.TestAsync("parent"));
        await Assert.ThrowsAsync<CertLifecycleException>(() => Hooks.RunAsync("other.example.com"));
    }

    [Fact]
    public async Task Test_TakesTheLatestCertificate()
    {
        StartWith();
        foreach (var id in new[] { "a", "c", "b" })
        {
            await Manager.CreateAsync(
                new CertificateBuilder(id).ForNames($"{id}.example.com").ValidateWithHttp(Http).Build()
            );
            await Manager.RenewDueAsync();
        }

        await Documents.ReplaceAsync(HookDocument.Parse(Json));

        Assert.Equal(
            ["b.example.com", "a.example.com"],
            new[] { await Hooks.TestAsync("all"), await Hooks.TestAsync("all", "a.example.com") }.Select(summary =>
                Assert.Single(summary.Runs).Domain
            )
        );
    }

    [Fact]
    public async Task DryRun_FiresWithItsFlag()
    {
        Configure = options => options.Acme.StagingDirectory = new Uri("https://staging.test/directory");
        Start();
        await Documents.ReplaceAsync(
            new HookDocument { Enabled = true, GlobalHooks = [new("a", "A", "echo $CERTMATE_DRY_RUN")] }
        );

        await Manager.RenewAsync("shop", new() { DryRun = true });

        var run = Assert.Single(await Hooks.GetHistoryAsync());
        Assert.True(run.IsDryRun);
        Assert.Equal("1", run.Output);
    }

    [Fact]
    public async Task ASave_OutlastsRestartsUntilTheFileChanges_AndAMistakeThereChangesNothing()
    {
        Write("hooks.json", Json);
        Finish = builder => builder.UseHookDocument("hooks.json");
        StartWith();
        await Documents.ReplaceAsync(new HookDocument { GlobalHooks = [new("saved", "Saved", "true")] });
        StartWith();
        Assert.Equal("saved", (await Documents.GetAsync()).GlobalHooks[0].Id);

        Write("hooks.json", Json.Replace("\"all\"", "\"edited\""));
        Assert.Equal("edited", (await Documents.GetAsync()).GlobalHooks[0].Id);
        Write("hooks.json", Json[..200]);
        Assert.Equal("edited", (await Documents.GetAsync()).GlobalHooks[0].Id);
        Assert.Contains("not valid JSON at line", Log);
        Assert.Contains(
            "hooks.json",
            (
                await Assert.ThrowsAsync<OptionsValidationException>(async () => await StartWith().RenewDueAsync())
            ).Message
        );
    }

    [Fact]
    public async Task DamagedRecord_StopsNoRenewal_ButNothingCountsAsInstalled()
    {
        Start();
        await Documents.ReplaceAsync(HookDocument.Parse(Json));
        Write("state/hooks/deploy_hooks.json", "{");

        await ExpectFailureAsync(ErrorKind.Delivery, "deploy_hooks.json is damaged");
        Assert.True(Installed().HasPrivateKey);

        await Documents.ReplaceAsync(HookDocument.Parse(Json));
        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.Equal("{", File.ReadAllText(Assert.Single(Directory.GetFiles(At("state/set-aside")))));
    }

    [Theory]
    [InlineData(
        """{ "global_hooks": [{ "name": "n", "command": "c" }] }""",
        "Global hook rejected: hook is missing its id"
    )]
    [InlineData(
        """{ "global_hooks": [{ "id": "i", "name": " ", "command": "c" }] }""",
        "Global hook rejected: hook 'i' is missing a name"
    )]
    [InlineData(
        """{ "domain_hooks": { "a.example": [{ "id": "i", "name": "n" }] } }""",
        "Hook for domain 'a.example' rejected: hook 'n' is missing a command"
    )]
    [InlineData(
        """{ "global_hooks": [{ "id": "i", "name": "n", "command": "eval x" }] }""",
        "hook 'n' command uses eval"
    )]
    [InlineData(
        """{ "global_hooks": [{ "id": "i", "name": "n", "command": "c", "on_events": ["renew"] }] }""",
        "global_hooks[0].on_events has 'renew'"
    )]
    [InlineData("""{ "global_hooks": {} }""", "must be a list")]
    [InlineData("""{ "enabled": "yes" }""", "true or false")]
    [InlineData("""{ "hooks": [] }""", "has 'hooks', which is none of")]
    [InlineData("""{ "targets": [{}] }""", "not supported")]
    [InlineData("[]", "must be an object")]
    public async Task BadDocument_IsRefused_AndNothingIsSaved(string json, string cause)
    {
        StartWith();
        await Documents.ReplaceAsync(HookDocument.Parse(Json));

        Assert.Contains(
            cause,
            (
                await Assert.ThrowsAsync<CertLifecycleException>(() => Documents.ReplaceAsync(HookDocument.Parse(json)))
            ).Message
        );

        Assert.Equal(HookDocument.Parse(Json).ToJson(), (await Documents.GetAsync()).ToJson());
    }
}
