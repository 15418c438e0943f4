using System.Text.Json;

namespace CertLifecycle.Tests.Tool;

/// <summary>The periodic task runs often enough, and has what the enrollment had.</summary>
public sealed class TimerTests : ToolRig
{
    private string EnrollShop =>
        $"{Enroll.Replace("--notaskscheduler", "", StringComparison.Ordinal)} --id shop --dns-names shop.example.com --cert tls/fullchain.pem --key tls/privkey.pem";

    private string Hours => Lines("crontab")[0].Split(' ')[1];

    [Fact]
    public async Task ThePeriod_FitsTheLifetime_AndFollowsIt()
    {
        await RunAsync("automate create-periodic-task --scheduler cron");
        Ca.Options.Lifetime = TimeSpan.FromHours(24);

        await RunAsync(EnrollShop);
        Assert.EndsWith("/4", Hours);

        Ca.Options.Lifetime = TimeSpan.FromHours(12);
        await RunAsync("edit --id shop --set keyType=P384");
        await RunAsync("automate routine");
        Assert.EndsWith("/2", Hours);

        await RunAsync("automate create-periodic-task --scheduler cron");
        Assert.EndsWith("/2", Hours);
    }

    [Fact]
    public async Task APeriodThatTheUserChose_Stays_WithAWarning()
    {
        await RunAsync("automate create-periodic-task daily --scheduler cron");
        Ca.Options.Lifetime = TimeSpan.FromHours(24);

        await RunAsync(EnrollShop);

        Assert.Contains("create-periodic-task 4h", Errors);
        Assert.DoesNotContain("/", Hours);
        Assert.Contains("create-periodic-task 4h", await TypeAsync("list"));
    }

    [Fact]
    public async Task WithATimerOfTheUsersOwn_TheNeededPeriodIsNamed()
    {
        await RunAsync($"{EnrollShop} --notaskscheduler --lifetime 24h");

        Assert.Contains("at least every 4h", Errors);
        Assert.InRange(Installed().NotAfter - DateTime.Now, TimeSpan.FromHours(23), TimeSpan.FromHours(24));
    }

    [Fact]
    public async Task TheRoutine_DoesWhatWouldBeLateAtItsNextRun()
    {
        await RunAsync("automate create-periodic-task weekly --scheduler cron");
        Ca.Options.OffersRenewalInfo = false;
        Ca.Listen();
        Configure = options => options.Acme.TrustedRootsFile = "root.pem";
        Clock.Advance(TimeSpan.FromDays(-52));
        await StartWith().CreateAsync(Shop(new CertificateBuilder("shop")).Build());
        await ExpectAsync(RenewalOutcome.Issued);
        Clock.Advance(TimeSpan.FromDays(52));

        await RunAsync("renew");
        Assert.Single(Ca.Certificates);

        await RunAsync("automate routine");
        Assert.Equal(2, Ca.Certificates.Count);
    }

    [Fact]
    public async Task WhatOnlyTheShellHas_IsNamed_UntilTheSettingsGiveIt()
    {
        File.Copy(At("bin/systemctl"), At("bin/reload-shop"));
        Variables["SHOP_HOST"] = "shop.internal";
        Variables["SHOP_SECRET"] = "a-secret-for-the-receiver";
        Variables["https_proxy"] = "http://127.0.0.1:1";
        var enroll = $"{EnrollShop} --notaskscheduler --hook 'reload-shop $SHOP_HOST $CERTMATE_DOMAIN 2>&1'";
        await RunAsync(enroll);
        await RunAsync(
            "edit --id shop --step hooks --type webhook --set url=https://hooks.test/ --set secret=env:SHOP_SECRET --set enabled=true --set onEvents=revoked"
        );

        await RunAsync(enroll);
        Assert.All(["reload-shop", "SHOP_HOST", "SHOP_SECRET", "https_proxy"], name => Assert.Contains(name, Errors));
        Assert.Equal(4, Lines("stderr").Length);

        var settings = new[] { "PATH", "SHOP_HOST", "SHOP_SECRET", "https_proxy" }.ToDictionary(
            name => name,
            name => Variables[name]
        );
        Write("state/settings.json", JsonSerializer.Serialize(new { Environment = settings }));
        await RunAsync(enroll);
        Assert.Equal("", Errors);

        await RunAsync("env -i bin/certlifecycle hooks test 'hooks[0]' --store state --domain shop");
        Assert.Equal("shop.internal shop.example.com", Lines("systemctl.log")[^1]);
    }

    [Fact]
    public async Task TheShellsProxy_ReachesTheTimer()
    {
        var port = Tools.FreePort();
        var pebble = await Pebble.StartAsync(this);
        var directory = new UriBuilder(pebble.Directory) { Host = "ca.test" }.Uri;
        Write("proxy.conf", $"Port {port}\nListen 127.0.0.1\nBasicAuth user hunter2hunter2\n");
        Write("hosts", "127.0.0.1 ca.test\n");
        await Namespaces.RequireAsync();
        var proxy = $"mount --bind hosts /etc/hosts; exec {Tools.Find("tinyproxy")} -d -c proxy.conf";
        await Own(new Child("unshare", ["-m", "sh", "-ec", proxy], directory: Folder)).ListeningAsync(port);
        Variables["https_proxy"] = $"http://user:hunter2hunter2@127.0.0.1:{port}";
        await RunAsync(
            $"acme enroll --directory {directory} --ca-bundle pebble.pem --accept-tos --notaskscheduler --listen {Http} --dns-names shop.example.com"
        );
        Variables.Remove("https_proxy");

        var renewed = await RunAsync("renew --force --nocache");

        Assert.Contains("issued", renewed);
        Assert.DoesNotContain("hunter2", ReadStore());
    }

    [Fact]
    public async Task UnderARealCron_ADueCertificateIsRenewed_WithNoneOfTheShellsVariables()
    {
        Variables["FROM_THE_SHELL"] = "yes";
        await RunAsync($"{EnrollShop} --notaskscheduler --hook 'printenv FROM_THE_SHELL > {At("seen")} || true'");
        await RunAsync("edit --id shop --set keyType=P384");
        File.Delete(At("bin/crontab"));

        var cron = await Cron.StartAsync(
            this,
            "certlifecycle automate create-periodic-task 1m --scheduler cron",
            Variables
        );
        await Tools.EventuallyAsync(() => File.Exists(At("state/.periodic-last-run")), () => cron.Output);

        Assert.Equal(Ca.Certificates[1].SerialNumber, Installed().SerialNumber);
        Assert.Equal("", Read("seen"));
    }
}
