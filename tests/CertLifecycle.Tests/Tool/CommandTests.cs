namespace CertLifecycle.Tests.Tool;

public sealed class CommandTests : ToolRig
{
    private const string Files = "--cert tls/fullchain.pem --key tls/privkey.pem";

    [Fact]
    public async Task ARenewal_IsEnrolledListedEditedRenewedRevokedAndCancelled()
    {
        await RunAsync(
            $"{Enroll} --id shop --dns-names shop.example.com --ip 127.0.0.1 {Files} --hook 'echo $CERTMATE_EVENT >> events'"
        );
        var listed = (await JsonAsync("list"))[0];
        Assert.Equal(
            ["id", "friendlyName", "names", "status", "notAfter", "dueAt", "errors", "warnings", "needs"],
            listed.AsObject().Select(member => member.Key)
        );
        Assert.Equal("valid", (string)listed["status"]);
        Assert.Equal(Installed().NotAfter.ToUniversalTime(), (DateTime)listed["notAfter"]);
        Assert.Matches(@"shop +shop.example.com +valid +89 +\S+ +its age", await RunAsync("list"));
        Assert.Equal("shop: up to date\n", await RunAsync("--renew"));

        await RunAsync("edit --id shop --step source --set names=shop.example.com,www.example.com");
        await RunAsync("edit --id SHOP --set keyType=P384");
        await RefusedAsync("edit --id shop --step 'validators[0]' --set port=http", 2, "validators[0].port");
        await RunAsync("(cd bin && certlifecycle renew)");
        Assert.True(Installed().MatchesHostname("www.example.com"));
        Assert.Equal("reused", (string)(await JsonAsync("renew --id shop --force"))[0]["outcome"]);

        await RunAsync("--revoke --id shop --reason keyCompromise");
        Assert.Equal(RevocationReason.KeyCompromise, Ca.Certificates[1].RevocationReason);
        Assert.Equal(["created", "renewed", "renewed", "revoked"], Lines("events"));
        await RunAsync("\u2011\u2011cancel \u2011\u2011FriendlyName shop");
        Assert.Empty((await JsonAsync("list")).AsArray());
    }

    [Fact]
    public async Task DefiningAgain_RunsNoHookTwice_AndLosesNoOutputInSilence()
    {
        var enroll = $"{Enroll} --dns-names shop.example.com {Files} --hook 'echo ran >> events'";
        await RunAsync($"{enroll} --pfx site.pfx --pfx-pwd secret");
        await RunAsync($"{enroll} --pfx site.pfx --pfx-pwd secret");
        Assert.Single(Lines("events"));

        await RunAsync("acme renew --in-cert tls/fullchain.pem --cert tls/fullchain.pem --notaskscheduler");
        Assert.Equal(2, Ca.Certificates.Count);
        Assert.Equal(
            Installed().SerialNumber,
            (string)(await JsonAsync("inspect --in-cert site.pfx --in-pfx-pwd secret"))["serial"]
        );
        await RefusedAsync("acme renew --in-cert tls/fullchain.pem --cert other.pem", 2, "written nowhere");

        await RunAsync(enroll);
        Assert.Contains($"no longer renews {At("site.pfx")}", Errors);
    }

    [Fact]
    public async Task AFailedEnrollment_GetsNoTwinForItsFiles()
    {
        await RunAsync(
            $"acme enroll --directory https://127.0.0.1:1/directory --accept-tos --notaskscheduler --listen {Http} --dns-names shop.example.com {Files}",
            1
        );
        var id = (string)(await JsonAsync("list"))[0]["id"];

        await RefusedAsync(
            $"{Enroll} --id shop --dns-names shop.example.com {Files}",
            2,
            $"Redefine that one with --id {id}"
        );
        await RunAsync($"{Enroll} --id {id} --dns-names shop.example.com {Files}");

        Assert.Single((await JsonAsync("list")).AsArray());
        Assert.Single(Ca.Certificates);
        await RefusedAsync("inspect --in-cert tls/privkey.pem", 1, "--in-key");
        await RunAsync("renew --dry-run", 1);
        Assert.Contains("--set stagingDirectory=URL", Output + Errors);
        await RunAsync($"edit --id {id} --step issuer --set stagingDirectory=https://127.0.0.1:1/directory");
        await RunAsync("renew --dry-run", 1);
        Assert.Contains("127.0.0.1:1 could not be reached", Output + Errors);
    }

    [Fact]
    public async Task APasswordMayComeFromAFile_AndProgressShowsOnlyOnATerminal()
    {
        Write("password.txt", "from-a-file\r\n");

        var shown = await TypeAsync(
            $"{Enroll} --id shop --dns-names shop.example.com --pfx site.pfx --pfx-pwd file:password.txt"
        );

        Assert.Contains("shop: delivering", shown);
        Assert.Contains("PRIVATE KEY", await ShellAsync("openssl pkcs12 -in site.pfx -passin pass:from-a-file -nodes"));
        await RunAsync("renew --force --nocache");
        Assert.Equal(2, Ca.Certificates.Count);
        Assert.DoesNotContain("delivering", Output + Errors);
    }

    [Fact]
    public async Task Mistakes_GetOneLine_AndStoreNothing()
    {
        await RefusedAsync("--renew --webroot /srv", 2, "cannot be changed while renewing");
        await RefusedAsync("cancel", 2, "--id or --friendlyname");
        await RefusedAsync("renew --id nothing", 1, "There is no store");
        await RefusedAsync("list --store ''", 2, "--store is empty");
        await RefusedAsync("show shop", 2, "as in: certlifecycle show --id");
        await RefusedAsync("new", 2, "needs a terminal");
        await RefusedAsync("acme enroll --dns-names a.example.com", 2, "--directory");
        await RefusedAsync($"{Enroll} --dns-names 'a b.example.com'", 2, "not a valid name");
        Assert.Contains("The new renewal is not valid", Errors);
        await RefusedAsync($"{Enroll} --dns-names a.example.com --pfx a.pfx --pfx-pwd --overwrite", 2, "--pfx-pwd");
        await RefusedAsync($"{Enroll} --dns-names a.example.com --pfx-pasword=marker", 2, "--pfx-pasword is no flag");
        Assert.DoesNotContain("marker", Errors);
        Assert.Contains("does not exist", (string)(await JsonAsync("inspect --in-cert none.pem", 1))["error"]);
        Assert.Empty(Directory.GetFiles(At("state"), "*.renewal.json"));
        Assert.Contains("Examples:", await RunAsync("acme enroll --help"));
    }

    [Fact]
    public async Task Failures_ExitWith1_AreLogged_AndEnrollingAgainDoesNotWait()
    {
        File.SetLastWriteTimeUtc(Write("state/logs/certlifecycle-old.log", ""), DateTime.UtcNow.AddDays(-121));
        File.SetLastWriteTimeUtc(Write("state/logs/certlifecycle-kept.log", ""), DateTime.UtcNow.AddDays(-119));
        Write("state/settings.json", """{ "Doctor": { "ExplainFailures": false } }""");
        var right = Http.Port;
        Ca.Options.HttpPort = Tools.FreePort();
        var enroll =
            $"acme enroll {AtCa} --accept-tos --notaskscheduler --listen 127.0.0.1:{right} --no-warmup --dns-names shop.example.com {Files} --hook 'test -f ./ready'";

        await RefusedAsync(enroll, 1, "could not validate");
        Assert.Contains(
            "could not validate",
            string.Concat(Directory.GetFiles(At("state/logs")).Select(File.ReadAllText))
        );
        Assert.False(File.Exists(At("state/logs/certlifecycle-old.log")));
        Assert.True(File.Exists(At("state/logs/certlifecycle-kept.log")));

        Ca.Options.HttpPort = right;
        await RunAsync(enroll, 1);
        Assert.Contains("exit code 1", Errors);
        Write("ready", "");
        await RunAsync(enroll);
        Assert.Single(Ca.Certificates);
    }

    [Fact]
    public async Task CtrlC_RemovesTheChallenge()
    {
        var asked = new TaskCompletionSource();
        var release = new TaskCompletionSource();
        Ca.Options.HttpPort = new Uri(
            await WebServer.StartAsync(
                this,
                (_, _) =>
                {
                    asked.TrySetResult();
                    return release.Task;
                },
                false
            )
        ).Port;
        Directory.CreateDirectory(At("www"));
        var tool = Own(
            new Child(
                "env",
                [
                    "--default-signal=INT",
                    "sh",
                    "-c",
                    $"exec certlifecycle acme enroll {AtCa} --accept-tos --notaskscheduler --no-warmup --dns-names shop.example.com --webroot www",
                ],
                Variables,
                Folder
            )
        );
        await asked.Task.WaitAsync(TimeSpan.FromSeconds(90), TestContext.Current.CancellationToken);
        Assert.Single(Directory.GetFiles(At("www"), "*", SearchOption.AllDirectories));

        await ShellAsync($"kill -INT {tool.Id}");
        Assert.Equal(1, await tool.WaitAsync());
        release.SetResult();
        Assert.Empty(Directory.GetFileSystemEntries(At("www")));
    }

    [Fact]
    public async Task OnATerminal_NewAsks_ReplacingAndRevokingAskFirst_AndNoColorHolds()
    {
        var answers =
            $"http://shop\nshop.example.com\n{Ca.Listen()}\n\nyes\nftp\nhttp\n{Http.Port}\n127.0.0.1\ntls\n\n";
        var seen = await TypeAsync("new --ca-bundle root.pem --notaskscheduler", answers);
        Assert.All(["not a valid name", "The same without questions", ": validating", "issued"], part =>
            Assert.Contains(part, seen)
        );
        Assert.True(Installed().MatchesHostname("shop.example.com"));

        Assert.Contains(
            "Replace its settings?",
            await TypeAsync("new --ca-bundle root.pem --notaskscheduler", answers + "\n", exitCode: 1)
        );
        await TypeAsync("revoke --friendlyname shop.example.com", "n\n", exitCode: 1);
        Assert.Null(Ca.Certificates[0].RevokedAt);
        await TypeAsync("revoke --friendlyname shop.example.com", "y\n");
        Assert.NotNull(Ca.Certificates[0].RevokedAt);

        Assert.Contains("\e[33mwarning:\e[0m The periodic task is missing", await TypeAsync("list"));
        Variables["NO_COLOR"] = "1";
        Assert.DoesNotMatch("\e\\[[0-9]+m", await TypeAsync("list"));
    }

    [Fact]
    public async Task Settings_TakeSimpleAcmesNames_AndEabHasFlags()
    {
        Ca.Options.ExternalAccountKeys["kid"] = Pebble.EabKey;
        Write("state/pre.sh", "echo before >> ran\n");
        Write("state/notify.sh", "echo \"$1\" >> ran\n");
        Write(
            "state/settings.json",
            $$"""
            {
              // As simple-acme has them.
              "ScheduledTask": { "RenewalDays": 10 }, "Cache": { "ReuseDays": 0.5, "DeleteStaleFiles": false },
              "Execution": { "DefaultPreExecutionScript": "pre.sh", "DefaultPostExecutionScript": null },
              "Notification": { "Script": { "Path": "notify.sh" }, "SmtpServer": null, "SmtpPort": 25 },
              "acme": { "directory": "{{Ca.Listen()}}", "trustedRootsFile": "../root.pem", "acceptTermsOfService": true },
            }
            """
        );
        await RunAsync(
            $"acme enroll --notaskscheduler --listen {Http} --dns-names shop.example.com {Files} --eab-key-id kid --eab-key {Pebble.EabKey} --hook false",
            1
        );

        Assert.Contains("no effect: Cache.DeleteStaleFiles", Errors);
        Assert.Equal(["before", "failure"], Lines("ran"));
        Assert.Equal(
            Installed().NotBefore.ToUniversalTime().AddDays(10),
            (DateTime)(await JsonAsync("list"))[0]["dueAt"]
        );
        Write("state/settings.json", "{\n\"Cache\": { \"ReuseDays\": 1 \n");
        await RefusedAsync("list", 2, "At line 3");
    }

    [Fact]
    public async Task Hooks_AreSetShownTestedRunAndListed_AlsoInAnApplicationsStore()
    {
        Start(certificate => Shop(certificate));
        await ExpectAsync(RenewalOutcome.Issued);
        Write(
            "hooks.json",
            """{ "enabled": true, "global_hooks": [{ "id": "say", "name": "Say", "command": "echo hello $CERTMATE_DOMAIN" }] }"""
        );

        await RunAsync("hooks set hooks.json");
        Assert.Equal("say", (string)(await JsonAsync("hooks show"))["global_hooks"][0]["id"]);
        Assert.Contains("hello shop.example.com", await RunAsync("hooks test say"));
        await RunAsync("hooks run shop.example.com");
        Assert.Equal(
            [Environment.UserName, Environment.UserName],
            (await JsonAsync("hooks history")).AsArray().Select(run => ((string)run["triggeredBy"]).Split(' ')[0])
        );
        await RefusedAsync("cancel --id shop", 1, "defined by the application 'tests'");

        // A step that only the application has does not hide the certificate.
        Start(certificate => Shop(certificate).RunDelegate("own", (_, _) => Task.CompletedTask));
        await Manager.RenewDueAsync();
        Assert.Equal(Installed().NotAfter.ToUniversalTime(), (DateTime)(await JsonAsync("list"))[0]["notAfter"]);
    }
}
