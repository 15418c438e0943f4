namespace CertLifecycle.Tests.Management;

public sealed class DryRunTests : Rig
{
    private static readonly RenewOptions DryRun = new() { DryRun = true };

    [Fact]
    public async Task DryRun_UsesStagingAndScratch_AndFiresOnlyWhatOptsIn()
    {
        Configure = options => options.Acme.Directory = AcmeDirectories.LetsEncrypt;
        Start(certificate =>
            Shop(certificate)
                .RunBefore("echo before $CERTMATE_DRY_RUN >> hook.log")
                .RunCommand(
                    "echo $CERTMATE_EVENT $CERTMATE_DRY_RUN >> hook.log; echo $CERTMATE_KEY_PATH > path; test -s $CERTMATE_KEY_PATH"
                )
                .RunCommand("echo opted out >> hook.log", command => command.RunInDryRun = false)
                .AddHook<Push>(new Step("push").With("path", "pushed"))
                .AddHook<Push>(new Step("push").With("path", "opted-in").With("runInDryRun", true))
                .AddSink<Push>(new Step("push").With("path", "sunk").With("runInDryRun", true))
        );

        Assert.Equal(RenewalOutcome.DryRunPassed, (await Manager.RenewAsync("shop", DryRun)).Outcome);

        Assert.Equal(["before 1", "created 1"], Lines("hook.log"));
        Assert.False(Path.Exists(At("tls")));
        Assert.False(File.Exists(Lines("path")[0]));
        Assert.False(File.Exists(At("pushed")));
        Assert.False(File.Exists(At("sunk")));
        Assert.Equal("True", Read("opted-in"));
        Assert.False(Directory.Exists(At("state/certificates")));
        Assert.Single(Directory.GetFiles(At("state/accounts"), "*.json"));
        Assert.All(Wire.Calls, call => Assert.Equal(AcmeDirectories.LetsEncryptStaging.Host, call.Host));

        await ExpectAsync(RenewalOutcome.Issued);
        var live = ReadStore(except: "audit") + Read("tls/fullchain.pem");
        Assert.Equal(RenewalOutcome.DryRunPassed, Assert.Single(await Manager.RenewManyAsync(null, DryRun)).Outcome);
        Ca.Faults.FailValidation("shop.example.com", TimeSpan.FromHours(1));
        Failure(await Manager.RenewAsync("shop", DryRun), ErrorKind.Validation);
        Assert.Equal(live, ReadStore(except: "audit") + Read("tls/fullchain.pem"));
        Assert.Equal(
            ["before 1", "created 1", "before", "created", "opted out", "before 1", "renewed 1", "before 1"],
            Lines("hook.log")
        );
    }

    [Fact]
    public async Task DryRun_WithNoKnownStagingCa_IsRefused_UntilOneIsNamed()
    {
        Start();
        Failure(await Manager.RenewAsync("shop", DryRun), ErrorKind.Configuration, "StagingDirectory");
        Assert.Empty(Wire.Calls);

        var pebble = await Pebble.StartAsync(this, eab: true);
        Configure += options =>
        {
            options.Acme.Directory = new Uri("https://127.0.0.1:1/live");
            options.Acme.StagingDirectory = pebble.Directory;
            options.Acme.StagingEabKeyId = Pebble.EabKeyId;
            options.Acme.StagingEabKey = Pebble.EabKey;
        };
        Assert.Equal(RenewalOutcome.DryRunPassed, (await Start().RenewAsync("shop", DryRun)).Outcome);
    }

    [Fact]
    public async Task Scripts_SurroundOnlyRunsThatOrder_AndTheirFailuresAreIgnored()
    {
        Configure = options =>
        {
            options.PreExecutionScript = "echo unused >> hook.log";
            options.PostExecutionScript = "echo after $CERTLIFECYCLE_RESULT >> hook.log; exit 2";
        };
        Start(certificate =>
            Shop(certificate)
                .RunBefore("echo before $CERTLIFECYCLE_RENEWAL_ID >> hook.log; exit 1")
                .RunCommand("echo hook >> hook.log")
        );

        Assert.True((await ExpectAsync(RenewalOutcome.Issued)).Succeeded);
        Clock.Advance(TimeSpan.FromDays(1));
        await ExpectAsync(RenewalOutcome.UpToDate);
        Clock.Advance(TimeSpan.FromDays(55));
        Ca.Faults.Outage(TimeSpan.FromHours(1));
        await ExpectFailureAsync(ErrorKind.Unavailable);

        Assert.Equal(["before shop", "hook", "after success", "before shop", "after failure"], Lines("hook.log"));
        Assert.Contains("postExecution[0] (shell) failed, and the run goes on. exit code 2", Log);
    }

    private sealed class Push(StepSettings settings) : IDeployHook, ICertificateSink
    {
        private readonly string _path = settings.GetPath("path");

        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
            File.WriteAllTextAsync(_path, $"{context.IsDryRun}", cancellationToken);

        public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
            DeliveryContext context,
            CancellationToken cancellationToken
        )
        {
            await RunAsync(context, cancellationToken);
            return [];
        }
    }
}
