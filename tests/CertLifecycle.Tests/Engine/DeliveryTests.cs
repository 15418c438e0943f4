namespace CertLifecycle.Tests.Engine;

public sealed class DeliveryTests : Rig
{
    private const string Record = "echo $CERTMATE_EVENT >> hook.log";

    [Fact]
    public async Task OutputUnwritableForDays_RetriesOnlyTheWriting()
    {
        // The script spoils the folder after the engine has looked at it.
        Start(certificate => Shop(certificate).RunBefore("touch tls").RunCommand(Record));
        await ExpectFailureAsync(ErrorKind.Delivery, At("tls"));
        await ExpectAsync(RenewalOutcome.BackingOff);

        for (var day = 0; day < 5; day++)
        {
            Clock.Advance(TimeSpan.FromDays(1));
            await ExpectFailureAsync(ErrorKind.Delivery);
        }

        Assert.Equal(RenewalCondition.NotInstalled, (await Manager.GetAsync("shop")).Condition);
        Assert.Empty(Lines("hook.log"));
        File.Delete(At("tls"));
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(Ca.Certificates[0].SerialNumber, Installed().SerialNumber);
        Assert.Equal(["created"], Lines("hook.log"));
    }

    [Fact]
    public async Task ValidationFails_TheOldPairStays()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var key = Read("tls/privkey.pem");
        Ca.Options.HttpPort = Tools.FreePort();
        Clock.Advance(TimeSpan.FromDays(56));

        await ExpectFailureAsync(ErrorKind.Validation);

        Assert.Equal(key, Read("tls/privkey.pem"));
        Assert.Equal(Ca.Certificates[0].SerialNumber, Installed().SerialNumber);
    }

    [Fact]
    public async Task OneFileOfTheSetCannotBeWritten_NoneIsReplaced()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var before = Read("tls/privkey.pem") + Read("tls/cert.pem");
        File.Delete(At("tls/fullchain.pem"));
        File.CreateSymbolicLink(At("tls/fullchain.pem"), "../no-such-folder/fullchain.pem");
        Clock.Advance(TimeSpan.FromDays(56));

        await ExpectFailureAsync(ErrorKind.Delivery, "fullchain.pem");

        Assert.Equal(before, Read("tls/privkey.pem") + Read("tls/cert.pem"));
        Assert.Equal(4, Directory.GetFileSystemEntries(At("tls")).Length);
    }

    [Fact]
    public async Task DeletedOutput_IsWrittenAgainAndReloaded()
    {
        Start(certificate => Shop(certificate).RunCommand(Record));
        await ExpectAsync(RenewalOutcome.Issued);
        File.Delete(At("tls/privkey.pem"));

        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.True(Installed().HasPrivateKey);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(2, Lines("hook.log").Length);
    }

    [Fact]
    public async Task ChangedStep_RunsAgainWithTheHooksAfterIt_AndNoOthers()
    {
        Start(certificate =>
            Shop(certificate)
                .RunCommand("echo a >> hook.log")
                .RunCommand("echo b >> hook.log")
                .RunCommand("echo c >> hook.log")
        );
        await ExpectAsync(RenewalOutcome.Issued);

        Start(certificate =>
            Shop(certificate)
                .RunCommand("echo a >> hook.log")
                .RunCommand("echo B >> hook.log")
                .RunCommand("echo c >> hook.log")
        );
        await ExpectAsync(RenewalOutcome.Delivered);
        await ExpectAsync(RenewalOutcome.UpToDate);

        Assert.Equal(["a", "b", "c", "B", "c"], Lines("hook.log"));
    }

    [Fact]
    public async Task SecondNode_RepeatsNodeStepsButNotClusterSteps()
    {
        foreach (var node in new[] { "a", "b" })
        {
            Configure = options => options.NodeName = node;
            Start(certificate =>
                Shop(certificate)
                    .RunCommand("echo node >> hook.log")
                    .AddHook<Counting>(new Step("counting").With("scope", "cluster").With("path", "hook.log"))
            );
            await ExpectAsync(node == "a" ? RenewalOutcome.Issued : RenewalOutcome.Delivered);
        }

        Assert.Equal(["node", "cluster", "node"], Lines("hook.log"));
    }

    [Fact]
    public async Task PathPerFile_WritesThoseAlone_KeepingLinksModesAndOwners()
    {
        Write("real/site.key", "old");
        File.SetUnixFileMode(At("real/site.key"), (UnixFileMode)0b110_100_000);
        if (Environment.IsPrivilegedProcess)
            await Tools.RunAsync("chown", ["1234:2345", At("real/site.key")]);
        var before = await Tools.RunAsync("stat", ["-c", "%u %g %a", At("real/site.key")]);
        Directory.CreateDirectory(At("tls"));
        File.CreateSymbolicLink(At("tls/privkey.pem"), "../real/site.key");
        Start(certificate =>
            certificate
                .ForNames("shop.example.com")
                .ValidateWithHttp(Http)
                .SaveAsPem(pem =>
                {
                    pem.FullChainPath = "tls/fullchain.pem";
                    pem.KeyPath = "tls/privkey.pem";
                    pem.Overwrite = true;
                })
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.True(Installed().HasPrivateKey);
        Assert.Equal("../real/site.key", new FileInfo(At("tls/privkey.pem")).LinkTarget);
        Assert.Equal(2, Directory.GetFiles(At("tls")).Length);
        Assert.Equal(before, await Tools.RunAsync("stat", ["-c", "%u %g %a", At("real/site.key")]));
    }

    private sealed class Counting(StepSettings settings) : IDeployHook
    {
        private readonly string _path = settings.GetPath("path");

        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
            File.AppendAllLinesAsync(_path, ["cluster"], cancellationToken);
    }
}
