using Microsoft.Extensions.Configuration;

namespace CertLifecycle.Tests.Management;

public sealed class ManagerTests : KitRig
{
    [Fact]
    public async Task Create_WithAnExistingFriendlyName_ReplacesIt_UnlessAnotherIdIsGiven()
    {
        StartWith();
        var first = await Manager.CreateAsync(Define(null, "Web Shop"));
        await RunForAsync();

        var replaced = await Manager.CreateAsync(Define(null, "web shop", "new.example.com"));
        await Manager.CreateAsync(Define("second", "Web Shop"));

        Assert.Equal(first.Id, replaced.Id);
        Assert.Equal("new.example.com", replaced.Certificates[0].Names[0]);
        Assert.Single(replaced.History);
        Assert.Equal(2, (await Manager.ListAsync()).Count);
        Assert.Contains(
            "Several renewals",
            (
                await Assert.ThrowsAsync<CertLifecycleException>(() => Manager.CreateAsync(Define(null, "Web Shop")))
            ).Message
        );
    }

    [Fact]
    public async Task Create_InParallelWithOneName_MakesOneRenewal()
    {
        StartWith();

        await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => Manager.CreateAsync(Define(null))));

        Assert.Equal("shop.example.com", Assert.Single(await Manager.ListAsync()).FriendlyName);
    }

    [Fact]
    public async Task Create_Again_OrdersNothingAndRunsTheLaterSteps()
    {
        StartWith();
        await Manager.CreateAsync(Define("shop"));
        await RunForAsync();

        await Manager.CreateAsync(Define("SHOP"));
        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(2, Kit.Writes.Count);
        Assert.Equal(2, Kit.HookRuns.Count);
    }

    [Fact]
    public async Task Edit_OneStep_RunsThatStepAlone_AndABadEditChangesNothing()
    {
        StartWith();
        await Manager.CreateAsync(
            Define("shop") with
            {
                Issuer = new Step("acme").With("proxy", "http://ops:hunter2@127.0.0.1:1"),
            }
        );
        await RunForAsync();

        await Manager.EditAsync("shop", definition =>
            definition with
            {
                Hooks = [definition.Hooks[0].With("command", "restart")],
            }
        );
        var exception = await Assert.ThrowsAsync<CertLifecycleException>(() =>
            Manager.EditAsync("shop", definition => definition with { Sinks = [new Step("pme")] })
        );
        await Assert.ThrowsAsync<CertLifecycleException>(() =>
            Manager.EditAsync("shop", definition => definition with { Id = "other" })
        );
        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.Contains("registered: jks, pem, pkcs12, windows-store", exception.Message);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Single(Kit.Writes);
        Assert.Equal("restart", Kit.HookRuns[1].Step.Json.GetProperty("command").GetString());
        Assert.StartsWith(
            "enc:",
            (await Manager.GetAsync("shop")).Definition.Issuer.Json.GetProperty("proxy").GetString()
        );
    }

    [Fact]
    public async Task DefinitionFromCode_CannotBeEditedReplacedOrCancelled_ButPaused()
    {
        Start();
        Func<Task>[] calls =
        [
            () => Manager.EditAsync("shop", definition => definition),
            () => Manager.CreateAsync(Define("shop")),
            () => Manager.CancelAsync("shop"),
        ];
        foreach (var call in calls)
        {
            Assert.Contains(
                "defined by the application 'tests'",
                (await Assert.ThrowsAsync<CertLifecycleException>(call)).Message
            );
        }

        await Manager.PauseAsync("shop");
        Start();
        await ExpectAsync(RenewalOutcome.Paused, force: true);
        await Manager.ResumeAsync("shop");
        await ExpectAsync(RenewalOutcome.Issued);
    }

    [Theory]
    [InlineData(null, "example.*", "b c")]
    [InlineData(null, "?.EXAMPLE.com", "a")]
    [InlineData(null, "*.net , www.*", "c d")]
    [InlineData(null, "example", "")]
    [InlineData(null, @"[x] a\,b\*", "e")]
    [InlineData(null, @"*\,b\*", "e")]
    [InlineData(null, "*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*b", "")]
    [InlineData(null, "", "")]
    [InlineData("B", null, "b")]
    [InlineData("b", "*.net", "")]
    public async Task Filter_SelectsByIdAndPattern(string id, string pattern, string expected)
    {
        StartWith();
        foreach (
            var (own, name) in "abcdef".Zip([
                "a.example.com",
                "example.com",
                "example.net",
                "www.example.com",
                "[x] a,b*",
                new string('a', 200),
            ])
        )
        {
            await Manager.CreateAsync(Define($"{own}", name, $"{own}.example.com"));
        }
        var filter = new RenewalFilter { Id = id, FriendlyName = pattern };

        Assert.Equal(expected, string.Join(' ', (await Manager.ListAsync(filter)).Select(status => status.Id)));
        Assert.Equal(expected, string.Join(' ', (await Manager.RenewManyAsync(filter)).Select(result => result.Id)));
    }

    [Fact]
    public async Task Revoke_FiresRevokedAndRenewsWithANewKey_WhileRoutineRenewalsReuseIt()
    {
        Start(certificate => Shop(certificate).ReuseKey().RunCommand("reload"));
        await RunForAsync(Days(56));

        await Manager.RevokeAsync("shop", new RevokeOptions { Reason = RevocationReason.KeyCompromise });
        Assert.Equal(RenewalReason.Revoked, (await ExpectAsync(RenewalOutcome.Issued)).Reason);

        var keys = Kit.Writes.Select(write => write.Context.Certificate.ExportPrivateKeyPem()).ToList();
        Assert.Equal([keys[0], keys[0]], keys[..2]);
        Assert.NotEqual(keys[0], keys[2]);
        Assert.Equal(
            [DeployEvent.Created, DeployEvent.Renewed, DeployEvent.Revoked, DeployEvent.Renewed],
            Kit.HookRuns.Select(run => run.Context.Event)
        );
    }

    [Fact]
    public async Task Revoke_ForCessation_Pauses_OnlyIfItWorked()
    {
        var cessation = new RevokeOptions { Reason = RevocationReason.CessationOfOperation };
        Start(certificate => Shop(certificate).RunCommand("reload"));
        await RunForAsync();
        Ca.Faults.Outage(Hours(1));
        Failure(await Manager.RevokeAsync("shop", cessation), ErrorKind.Unavailable, "was not revoked");
        await RunForAsync(Hours(1));
        Assert.Equal(RenewalCondition.Valid, (await Manager.GetAsync("shop")).Condition);

        await Manager.RevokeAsync("shop", cessation);
        Start(certificate => Shop(certificate).RunCommand("reload"));
        await RunForAsync(Days(5));

        Assert.Equal(RenewalCondition.Paused, (await Manager.GetAsync("shop")).Condition);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(DeployEvent.Revoked, Kit.HookRuns[^1].Context.Event);
    }

    [Fact]
    public async Task History_HasEveryAttemptWithReasonAndError_UpToFifty()
    {
        Start();
        Ca.Faults.Outage(Days(3));

        await RunForAsync(Days(3.1));

        var history = (await Manager.GetAsync("shop")).History;
        Assert.Equal(50, history.Count);
        Assert.Equal(RenewalOutcome.Issued, history[^1].Outcome);
        Assert.All(history.SkipLast(1), entry =>
        {
            Assert.Equal(RenewalReason.NoCertificate, entry.Reason.Value);
            Assert.Equal(ErrorKind.Unavailable, entry.Errors[0].Kind);
        });
        Assert.Equal(history.Select(entry => entry.At).Order(), history.Select(entry => entry.At));
    }

    [Fact]
    public async Task Configuration_Defines_AndItsReloadsAddChangeAndRetire()
    {
        void Save(string certificates) =>
            Write(
                "appsettings.json",
                $$"""{ "CertLifecycle": { "StartBoundary": "09:00", "Certificates": {{certificates}} } }"""
            );
        static string Entry(string name) =>
            $$"""
                "Source": { "Type": "names", "Names": ["{{name}}"] }, "Validators": [{ "Type": "http", "Port": 80 }], "Sinks": [{ "Type": "pem", "Folder": "{{name}}" }], "Hooks": []
                """;
        Save($$"""{ "shop": { {{Entry("shop.example.com")}} } }""");
        var configuration = new ConfigurationBuilder().AddJsonFile(At("appsettings.json")).Build();
        StartWith(builder => builder.Services.AddCertLifecycle(configuration));
        async Task<string> ReloadAsync(string certificates)
        {
            Save(certificates);
            configuration.Reload();
            return string.Join(", ", (await Manager.RenewDueAsync()).Select(result => $"{result.Id} {result.Outcome}"));
        }

        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(
            "blog Issued, shop Issued",
            await ReloadAsync(
                $$"""[{ "Id": "shop", {{Entry("new.example.com")}} }, { "Id": "blog", {{Entry("blog.example.com")}} }]"""
            )
        );
        Assert.Equal(
            "1 Failed, blog UpToDate, shop Failed",
            await ReloadAsync($$"""[{ "Id": "shop", {{Entry("bad name")}} }, { {{Entry("blog.example.com")}} }]""")
        );

        // A mistake is reported, and what was defined before goes on being renewed.
        Kit.Clock.Advance(Days(56));
        await Manager.RenewDueAsync();
        Assert.Equal(2, Ca.Certificates.Count(certificate => certificate.Names[0] == "new.example.com"));
        Assert.Equal(
            "blog Retired, shop UpToDate",
            await ReloadAsync($$"""{ "shop": { {{Entry("new.example.com")}} } }""")
        );
        Assert.DoesNotContain("not a known setting", Log);

        Write("appsettings.json", Read("appsettings.json").Replace("Certificates", "Certificate"));
        configuration.Reload();
        Assert.Equal(
            [RenewalOutcome.Retired, RenewalOutcome.Failed, RenewalOutcome.UpToDate],
            (await Manager.RenewDueAsync()).Select(result => result.Outcome)
        );
    }
}
