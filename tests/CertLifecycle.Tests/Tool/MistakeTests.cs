namespace CertLifecycle.Tests.Tool;

/// <summary>Slips on the command line and in files, which must not pass for success.</summary>
public sealed class MistakeTests : ToolRig
{
    private string EnrollShop => $"{Enroll} --id shop --dns-names shop.example.com";

    [Fact]
    public async Task ATildeThatTheShellLeaves_IsTheHomeFolder()
    {
        Variables["HOME"] = At("home");
        Write("home/password", "a password");

        await RunAsync(
            $"{EnrollShop} --store=~/store --cert=~/a.crt --key=~/a.key --pfx=~/a.pfx --pfx-pwd=file:~/password"
        );
        await RunAsync("edit --store=~/store --id shop --step 'sinks[0]' --set 'chainPath=~/chain.crt'");
        await RunAsync("renew --store=~/store");
        await RunAsync("inspect --in-cert=~/a.crt --in-key=~/a.key");

        Assert.All(["a.crt", "a.key", "a.pfx", "chain.crt", "store"], name =>
            Assert.True(Path.Exists(At($"home/{name}")), name)
        );
        Assert.False(Path.Exists(At("~")));
        await RefusedAsync($"{EnrollShop} --cert=~other/a.crt", 2, "whole path");
    }

    [Theory]
    [InlineData("--cert new/ --key a.key")]
    [InlineData("--cert a.crt --key bin")]
    [InlineData("--pfx new/ --pfx-pwd secret")]
    [InlineData("--jks bin --jks-pwd secret --jks-alias shop")]
    public async Task AFolderInPlaceOfAFile_IsRefusedAtOnce(string outputs)
    {
        await RefusedAsync($"{EnrollShop} {outputs}", 2, "folder");

        Assert.Empty((await JsonAsync("list")).AsArray());
    }

    [Theory]
    [InlineData("renew --store stat")]
    [InlineData("automate routine --store stat")]
    [InlineData("show --id shop --store stat")]
    [InlineData("doctor --store stat")]
    [InlineData("renew --store bin")]
    [InlineData("CERTLIFECYCLE_STORE=stat certlifecycle renew")]
    public async Task AMistypedStore_IsAnError_AndIsNotCreated(string command)
    {
        var programs = Directory.GetFileSystemEntries(At("bin"));

        await RefusedAsync(command, 1, "There is no store");

        Assert.False(Path.Exists(At("stat")));
        Assert.Equal(programs, Directory.GetFileSystemEntries(At("bin")));
    }

    [Fact]
    public async Task AnEditWithAMisspelledSettingOrAFolder_IsRefused()
    {
        await RunAsync($"{EnrollShop} --cert a.crt --key a.key");
        var before = Read("state/shop.renewal.json");

        await RefusedAsync("edit --id shop --step 'sinks[0]' --set keyMod=640", 2, "keyMode");
        await RefusedAsync("edit --id shop --step issuer --set emial=ops@example.com", 2, "issuer.emial");
        await RefusedAsync("edit --id shop --step hooks --type shell --set command=true --set timout=5", 2, "timout");
        await RefusedAsync("edit --id shop --set reuseKeys=true", 2, "reuseKeys");
        await RefusedAsync("edit --id shop --step 'sinks[0]' --set keyPath=new/", 2, "folder");

        Assert.Equal(before, Read("state/shop.renewal.json"));
    }

    [Fact]
    public async Task TheList_SaysWhyARenewalIsBrokenOrFailing()
    {
        Write("state/settings.json", """{ "Doctor": { "ExplainFailures": false } }""");
        Ca.Faults.FailValidation("shop.example.com", TimeSpan.FromHours(1));
        await RunAsync(EnrollShop, 1);
        Write("state/torn.renewal.json", "{ \"id\": ");

        var rows = (await RunAsync("list")).Split('\n');

        Assert.Contains("could not validate", rows[1]);
        Assert.Contains("JSON", rows[2]);
        Assert.Contains("JSON", (string)(await JsonAsync("list"))[1]["errors"][0]);
    }
}
