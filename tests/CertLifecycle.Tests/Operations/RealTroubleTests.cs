using CertLifecycle.Tests.Tool;

namespace CertLifecycle.Tests.Operations;

/// <summary>The tool against a real file system that hangs, and a store that is not there.</summary>
public sealed class RealTroubleTests : ToolRig
{
    [Fact]
    public async Task AnOutputOnAMountThatHasStoppedAnswering_FailsOnlyItsRenewal()
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "Mounting takes root.");
        await RunAsync($"{Enroll} --id mount --dnsnames mount.example.com --cert mnt/site.crt --key mnt/site.key");
        await RunAsync($"{Enroll} --id shop --dnsnames shop.example.com --cert shop.crt --key shop.key");
        await RunAsync("revoke --id shop --yes");
        Write("state/settings.json", """{ "ExecutionTimeLimit": "00:00:10" }""");

        // Nothing ever reads the device, so every call on the mount blocks. It ends with its private namespace.
        const string Mount =
            "exec 9<>/dev/fuse && mount -i -t fuse -o fd=9,rootmode=40000,user_id=0,group_id=0 none mnt";
        await RunAsync(
            $"{Tools.Find("unshare")} --mount sh -c '{Mount} && timeout -s KILL 80 certlifecycle renew'",
            exitCode: 1
        );

        Assert.Contains("mount: sinks[0] (pem) hangs", Errors);
        Assert.Contains("shop: issued", Output);
    }

    [Fact]
    public async Task ATimersRunWhoseDatabaseIsAway_TellsTheNotifiers()
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "Mounting takes root.");
        var script = Write("tell.sh", $"echo \"$@\" >> '{At("told")}'");
        Write(
            "lib/certlifecycle/settings.json",
            $$"""{ "Notification": { "Script": { "Path": "{{script}}", "Parameters": "{EventType}" } } }"""
        );
        Variables["CERTLIFECYCLE_STORE"] = $"postgresql://app@127.0.0.1:{Tools.FreePort()}/postgres";
        Variables["CERTLIFECYCLE_STORE_KEY"] = Postgres.StoreKey;

        // With a database, the settings are in the usual folder.
        await RunAsync(
            $"{Tools.Find("unshare")} --mount sh -c 'mount --bind lib /var/lib && certlifecycle renew'",
            exitCode: 1
        );

        Assert.Equal(["failure"], Lines("told"));
    }
}
