using System.Diagnostics;

namespace CertLifecycle.Tests.Faults;

/// <summary>A real process on a real folder. Odd rounds replace a certificate, and even ones get the first.</summary>
public sealed class RealProcessTests
{
    [Fact]
    public async Task KilledAtARandomMoment_ItLosesNothing()
    {
        var random = Round.NewRandom();
        var span = TimeSpan.Zero;
        var ends = new List<string>();
        for (var round = -1; round < Round.Count(quick: 8); round++)
        {
            await using var rig = new Round();
            var before = await PrepareAsync(rig, isRenewal: round % 2 == 1);

            // The moments count from the first lock file, so that none is spent on the runtime's start. The first round
            // measures how long the rest takes.
            var worker = rig.Own(new Child("dotnet", [Tools.Built("tests/Worker"), "--Store", rig.At("disk/state")]));
            var exit = worker.WaitAsync();
            while (!exit.IsCompleted && !Directory.Exists(rig.At("disk/state/locks")))
                Thread.Sleep(1);
            var watch = Stopwatch.StartNew();
            await Task.WhenAny(
                exit,
                Task.Delay(
                    round < 0 ? Timeout.InfiniteTimeSpan : span * random.NextDouble(),
                    TestContext.Current.CancellationToken
                )
            );
            if (round < 0)
                span = watch.Elapsed;
            await worker.KillAsync(withChildren: false);

            ends.Add(DescribeProgress(await exit, rig.Ca, before));
            await RecoverAsync(rig, before, $"round {round}");
        }
        TestContext.Current.TestOutputHelper.WriteLine(string.Join(", ", ends.Skip(1).CountBy(end => end)));

        static string DescribeProgress(int exitCode, TestCa ca, int before)
        {
            if (exitCode == 0)
                return "finished";
            if (ca.Certificates.Count > before)
                return "issued";

            return ca.OrderCount > before ? "ordered" : "started";
        }
    }

    [Fact]
    public async Task OnADiskThatFillsUp_ItLosesNothing()
    {
        QuickRun.SkipSlowTest();
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "Mounting takes root.");
        var rounds = Math.Min(Round.Count(quick: 6), 40);
        var failures = 0;
        for (var round = 0; round < rounds; round++)
        {
            await using var rig = new Round();
            var before = await PrepareAsync(rig, isRenewal: round % 2 == 1);
            var pages = round / 2 * (40 / rounds);

            // The small disk exists only in the process's own namespace, so its content is copied in and out.
            var output = await rig.ShellAsync(
                $"""
                unshare -m sh -ec 'cp -a disk copy; mount -t tmpfs -o size=1m,mode=700 none disk; cp -a copy/. disk; rm -r copy
                  dd if=/dev/zero of=disk/filler bs=4096 2>/dev/null || truncate -s -{pages * 4096} disk/filler
                  dotnet {Tools.Built("tests/Worker")} --Store disk/state || echo "exit $?"
                  rm disk/filler; cp -a disk copy'
                rm -r disk; mv copy disk
                """
            );
            Assert.True(
                !output.Contains("exit", StringComparison.Ordinal)
                    || (
                        output.Contains("exit 1\n", StringComparison.Ordinal)
                        && output.Contains("No space left", StringComparison.Ordinal)
                    ),
                output
            );
            failures += output.Contains("exit", StringComparison.Ordinal) ? 1 : 0;
            rig.Clock.Advance(TimeSpan.FromMinutes(10));
            await RecoverAsync(rig, before, $"{pages} free pages");
        }
        Assert.NotEqual(0, failures);
        TestContext.Current.TestOutputHelper.WriteLine($"{failures} of {rounds} runs met a full disk.");
    }

    // Returns how many certificates there are.
    private static async Task<int> PrepareAsync(Round rig, bool isRenewal)
    {
        rig.Write("root.pem", rig.Ca.RootPem);
        rig.Finish = builder => builder.UseFileStore("disk/state");
        rig.InMemory = false;
        File.CreateSymbolicLink(rig.At("tls"), Directory.CreateDirectory(rig.At("disk/tls")).FullName);
        var directory = rig.Ca.Listen();
        Define("old.example.com");
        if (isRenewal)
        {
            rig.StartWith();
            await rig.ExpectAsync(RenewalOutcome.Issued);
            Directory.Delete(rig.At("disk/state/locks"), recursive: true);
        }
        Define("shop.example.com");
        return rig.Ca.Certificates.Count;

        void Define(string name) =>
            rig.Write(
                "disk/state/shop.renewal.json",
                $$"""
                { "id": "shop", "source": { "type": "names", "names": ["{{name}}"] },
                  "issuer": { "type": "acme", "directory": "{{directory}}", "trustedRootsFile": "{{rig.At(
                    "root.pem"
                )}}", "acceptTermsOfService": true },
                  "validators": [{ "type": "http", "address": "127.0.0.1", "port": {{rig.Http.Port}} }], "sinks": [{ "type": "pem", "folder": "{{rig.At(
                    "disk/tls"
                )}}" }],
                  "hooks": [{ "type": "shell", "command": "echo $CERTLIFECYCLE_SERIAL >> {{rig.At("announced")}}" }] }
                """
            );
    }

    private static async Task RecoverAsync(Round rig, int before, string round)
    {
        rig.AssertPairMatches(mustExist: before > 0);
        var result = Assert.Single(await rig.StartWith().RenewDueAsync());
        Assert.True(
            result.Succeeded && rig.Ca.Certificates.Count == before + 1 && rig.Ca.AccountCount == 1,
            $"{round}: {result}, {rig.Ca.Certificates.Count} certificates\n{rig.Log}"
        );
        Assert.Equal(
            [rig.Ca.Certificates[^1].SerialNumber, rig.Ca.Certificates[^1].SerialNumber],
            [rig.Installed().SerialNumber, rig.Lines("announced")[^1]]
        );
        await rig.ExpectAsync(RenewalOutcome.UpToDate);
    }
}
