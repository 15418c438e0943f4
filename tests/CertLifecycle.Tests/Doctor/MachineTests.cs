using static CertLifecycle.FindingSeverity;

namespace CertLifecycle.Tests.Doctor;

/// <summary>The doctor's checks of the CA, the outputs, the hooks and the timers.</summary>
public sealed class MachineTests : DoctorRig
{
    private const string Files = "--id shop --dns-names shop.example.com --cert a.crt --key a.key";

    [Fact]
    public async Task BeforeTheFirstOrder_ItMakesNoAccount()
    {
        Start();

        await ExpectNoFindingAsync();

        Assert.Equal(0, Ca.AccountCount);
        Assert.False(Path.Exists(At("tls")));
    }

    [Fact]
    public async Task ACaThatIsDown_IsFound_AndIsAskedOnceForAllRenewals()
    {
        Wire.On("directory", _ => Wire.Reply(500, "down"));
        StartWith(builder =>
            builder
                .AddCertificate("a", a => a.ForNames("a.example.com"))
                .AddCertificate("b", b => b.ForNames("b.example.com"))
        );

        var findings = (await DiagnoseAsync()).Findings;

        Assert.Equal(["a", "b"], findings.Select(finding => finding.RenewalId));
        Assert.All(findings, finding => Assert.Equal("ca", finding.Check));
        Assert.Equal(1, Wire.Count("directory"));
    }

    [Theory]
    [InlineData(10, Warning, "10 minutes behind")]
    [InlineData(-180, Error, "180 minutes ahead of")]
    public async Task AWrongClock_IsFound(int caIsAheadBy, FindingSeverity severity, string fault)
    {
        Clock.Advance(TimeSpan.FromMinutes(caIsAheadBy));
        Finish = builder => builder.Services.AddSingleton(TimeProvider.System);
        Start();

        await ExpectFindingAsync(severity, "clock", fault);
    }

    [Fact]
    public async Task AnAccountThatIsEndedOrCannotBeMade_IsFound()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        Ca.Faults.EndAccounts();
        await ExpectFindingAsync(Warning, "account", "has ended", "makes a new one");

        Ca.Options.ExternalAccountKeys["kid"] = Pebble.EabKey;
        Start();
        await ExpectFindingAsync(Error, "account", "has ended", "EabKeyId");
    }

    [Fact]
    public async Task AProfileThatTheCaLacks_IsFound()
    {
        Configure = options => options.Acme.Profile = "shortlived";
        Start();

        await ExpectFindingAsync(Error, "ca", "no profile 'shortlived'");
    }

    [Fact]
    public async Task AKnownRateLimit_IsFound()
    {
        Ca.Faults.RateLimit(TimeSpan.FromHours(5));
        Start();
        await ExpectFailureAsync(ErrorKind.RateLimited);

        await ExpectFindingAsync(Error, "rate-limit", "Too many new orders");
    }

    [Fact]
    public async Task AnOutputThatCannotBeWritten_IsFound()
    {
        Write("tls", "A file is where the folder should be.");
        Start();

        await ExpectFindingAsync(Error, "output", "sinks[0] (pem)", At("tls"));
    }

    [Theory]
    [InlineData("LANG=C cat /dev/null > out 2>&1 && for x in a b; do echo $x | cat; done", null)]
    [InlineData("cd /srv && ./reload", null)]
    [InlineData("if true; then no-such-program -s reload; fi", "no-such-program is not in the PATH")]
    [InlineData("true && /no/such/program", "/no/such/program does not exist")]
    [InlineData("./reload.sh", "./reload.sh does not exist")]
    public async Task AShellHooksPrograms_AreLookedFor(string command, string fault)
    {
        Start(shop => Shop(shop).RunCommand(command));

        await (
            fault is null ? ExpectNoFindingAsync() : ExpectFindingAsync(Error, "program", "hooks[0] (shell)", fault)
        );
    }

    [Theory]
    [InlineData("#!/bin/sh\n", null)]
    [InlineData("#!/bin/sh\r\n", "CRLF")]
    [InlineData("#!/usr/bin/env no-such-shell\n", "no-such-shell")]
    public async Task AScript_IsCheckedAsItWouldBeStarted(string content, string fault)
    {
        Start(shop => Shop(shop).RunScript(Write("deploy.sh", content)));

        await (fault is null ? ExpectNoFindingAsync() : ExpectFindingAsync(Error, "program", fault));
    }

    [Fact]
    public async Task TheTool_JudgesByTheTimersPathAndPeriod_TheWorstFirst()
    {
        await RunAsync("automate create-periodic-task 6h --scheduler cron");
        Ca.Options.Lifetime = TimeSpan.FromHours(24);
        File.Copy(At("bin/systemctl"), At("bin/reload-shop"));
        await RunAsync($"{Enroll} {Files} --hook reload-shop");
        Write("state/torn.renewal.json", "{");

        var findings = (await JsonAsync("doctor", 1))["findings"].AsArray();

        Assert.Equal(
            ["error program shop", "error definition torn", "warning task "],
            findings.Select(finding => $"{finding["severity"]} {finding["check"]} {finding["id"]}")
        );
        Assert.Contains(At("bin/reload-shop"), (string)findings[0]["fix"]);
        Assert.Contains("create-periodic-task 4h", (string)findings[2]["fix"]);
        await RefusedAsync("doctor --id nothing", 1, "No renewal");
    }

    [Fact]
    public async Task CertbotsTimer_IsFound_WhileItRenewsTheSameFiles()
    {
        await Namespaces.RequireAsync();
        await RunAsync(
            $"{Enroll} --id shop --dns-names shop.example.com --cert le/live/shop/fullchain.pem --key le/live/shop/privkey.pem"
        );
        Write("le/renewal/shop.conf", "[renewalparams]\nauthenticator = webroot\n");
        Write("spool/cron/crontabs/root", "0 */12 * * * certbot -q renew\n");
        const string Doctor = "unshare -m sh -ec 'mount --bind spool /var/spool; certlifecycle doctor'";

        Assert.Contains("certbot renews the same files", await RunAsync(Doctor));

        File.AppendAllText(At("le/renewal/shop.conf"), "autorenew = False\n");
        Assert.DoesNotContain("certbot", await RunAsync(Doctor));
    }
}
