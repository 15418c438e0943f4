using System.Security.Cryptography;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Tests.Storage;

public sealed class FileStoreTests : Rig
{
    private static readonly string FirstKey = Convert.ToBase64String(RandomNumberGenerator.GetBytes(32)),
        SecondKey = Convert.ToBase64String(RandomNumberGenerator.GetBytes(32));

    [Fact]
    public async Task RenewalFile_HoldsVersionSettingsAndHistory_AndAllKeysArePrivate()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);

        var json = JsonNode.Parse(Read("state/shop.renewal.json"));
        Assert.Equal(1, (int)json["formatVersion"]);
        Assert.Equal(At("tls"), (string)json["sinks"][0]["folder"]);
        Assert.Equal("Issued", (string)json["history"][0]["outcome"]);
        Assert.All(
            Directory
                .GetFileSystemEntries(At("state"), "*", SearchOption.AllDirectories)
                .Append(At("state"))
                .Append(At("tls/privkey.pem")),
            path => Assert.Equal(0, (int)File.GetUnixFileMode(path) & 0b000_111_111)
        );
        Assert.All(["PRIVATE KEY", Lines("tls/privkey.pem")[1]], plain => Assert.DoesNotContain(plain, ReadStore()));
    }

    [Theory]
    [InlineData("shop.renewal.json", 1)]
    [InlineData("state/shop.json", 1)]
    [InlineData("keys/ring.json", 1)]
    [InlineData("certificates/shop.json", 2)]
    public async Task EmptyFile_IsSetAsideAndRebuilt(string file, int orders)
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        Write($"state/{file}", "");

        Start();
        Assert.True(Assert.Single(await Manager.RenewDueAsync()).Succeeded, Log);

        Assert.Single(Directory.GetFiles(At("state/set-aside")));
        Assert.Equal(orders, Ca.OrderCount);
        Assert.Equal(Ca.Certificates[^1].SerialNumber, Installed().SerialNumber);
    }

    [Fact]
    public async Task WriteFails_TheEarlierStateIsWhole_AndNoCertificateIsLost()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var before = Read("state/certificates/shop.json");
        Directory.CreateDirectory(At("state/certificates/.shop.json.staged"));
        Clock.Advance(TimeSpan.FromDays(56));

        await ExpectFailureAsync(ErrorKind.Store, "is as it was");

        Assert.Equal(before, Read("state/certificates/shop.json"));
        Directory.Delete(At("state/certificates/.shop.json.staged"));
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(2, Ca.OrderCount);
    }

    [Fact]
    public async Task Lock_HeldByAnotherProcess_IsKeptUntilThatIsKilled()
    {
        Define("shop", hook: $"test -e {At("hanging")} || {{ touch {At("hanging")}; sleep 600; }}");
        Ca.Listen();
        var holder = StartWorker();
        await Tools.EventuallyAsync(() => File.Exists(At("hanging")), () => holder.Output);
        StartWith();
        Assert.Null(await Services.GetRequiredService<IRenewalStore>().TryAcquireLeaseAsync("renewal~shop", default));

        await holder.KillAsync();
        foreach (var file in Directory.GetFiles(At("state/locks")))
            File.WriteAllBytes(file, new byte[64]);

        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task FourProcessesAtOnce_OrderEachCertificateOnce()
    {
        foreach (var index in Enumerable.Range(0, 8))
            Define($"c{index}", $"echo $CERTMATE_DOMAIN >> {At("hook.log")}");
        Ca.Listen();

        foreach (var worker in Enumerable.Range(0, 4).Select(_ => StartWorker()).ToList())
            Assert.True(await worker.WaitAsync() == 0, worker.Output);

        Assert.Equal(1, Ca.AccountCount);
        Assert.Equal(8, Ca.OrderCount);
        Assert.Equal(8, Lines("hook.log").Length);
    }

    [Fact]
    public async Task LockingSwitchedOff_IsRefused()
    {
        Define("shop", "true");
        Ca.Listen();
        var worker = StartWorker(new() { ["DOTNET_SYSTEM_IO_DISABLEFILELOCKING"] = "1" });

        Assert.Equal(1, await worker.WaitAsync());

        Assert.Contains("cannot be locked", worker.Output);
    }

    [Fact]
    public async Task FolderThatAnyoneCanWrite_IsRefused()
    {
        Directory.CreateDirectory(At("state")).UnixFileMode = (UnixFileMode)0b111_111_111;

        Assert.Contains(
            "chmod o-w",
            (await Assert.ThrowsAsync<OptionsValidationException>(() => Start().RenewDueAsync())).Message
        );
    }

    [Fact]
    public async Task RootInAnotherUsersStore_LeavesEverythingToThatUser()
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "It takes root.");
        await Tools.RunAsync("chown", ["1234:2345", Directory.CreateDirectory(At("state")).FullName]);
        Start();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Empty(await Tools.RunAsync("find", [At("state"), "!", "-uid", "1234"]));
    }

    [Theory]
    [InlineData("../outside")]
    [InlineData("/etc/passwd")]
    [InlineData("a\\b")]
    [InlineData("CON")]
    [InlineData("")]
    public async Task IdThatIsAPath_FindsNothing(string id)
    {
        Write("outside.renewal.json", """{ "id": "outside" }""");
        StartWith();

        Assert.Null(await Manager.GetAsync(id));
        Assert.Null(await Manager.GetCertificateAsync(id));
        Assert.Throws<ArgumentException>(() => new RecordKey(RecordKey.Renewals, id));
    }

    [Fact]
    public async Task NewerFormat_IsRefusedAndUntouched()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var newer = Read("state/shop.renewal.json").Replace("\"formatVersion\": 1", "\"formatVersion\": 2");
        Write("state/shop.renewal.json", newer);

        Start();
        await ExpectFailureAsync(ErrorKind.Store, "Upgrade CertLifecycle");

        Assert.Equal(newer, Read("state/shop.renewal.json"));
    }

    [Fact]
    public async Task HostKey_CanBeAddedAndChanged_AndAWrongOneLosesNothing()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var key = Read("tls/privkey.pem");
        async Task<string> OpenAsync(string storeKey, string previous = null)
        {
            Configure = options =>
            {
                options.StoreKey = storeKey;
                options.PreviousStoreKey = previous;
            };
            return (await Start().GetCertificateAsync("shop")).ExportPrivateKeyPem();
        }

        Assert.Equal(key, await OpenAsync(FirstKey));
        var stored = ReadStore();
        foreach (var wrong in new[] { null, SecondKey })
        {
            Assert.Contains(
                "StoreKey",
                (await Assert.ThrowsAsync<CertLifecycleException>(() => OpenAsync(wrong))).Message
            );
            await ExpectFailureAsync(ErrorKind.Store, "StoreKey");
        }

        Assert.Equal(stored, ReadStore());
        Assert.Equal(key, await OpenAsync(SecondKey, FirstKey));
        var encrypted = (string)JsonNode.Parse(Read("state/certificates/shop.json"))["key"];
        await Manager.RotateEncryptionKeyAsync();
        Assert.DoesNotContain(encrypted, ReadStore());
        Assert.Equal(key, await OpenAsync(SecondKey));
    }

    [Fact]
    public async Task TamperedKey_IsNotUsed()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);
        var text = Read("state/certificates/shop.json").ToCharArray();
        var place = new string(text).IndexOf("enc:v1:", StringComparison.Ordinal) + 100;
        text[place] = text[place] == 'A' ? 'B' : 'A';
        Write("state/certificates/shop.json", new string(text));

        Assert.Null(await Manager.GetCertificateAsync("shop"));
    }

    private void Define(string id, string hook) =>
        Write(
            $"state/{id}.renewal.json",
            $$"""
            { "id": "{{id}}", "source": { "type": "names", "names": ["{{id}}.example.com"] },
              "issuer": { "type": "acme", "acceptTermsOfService": true },
              "validators": [{ "type": "http", "address": "127.0.0.1", "port": {{Http.Port}} }],
              "hooks": [{ "type": "shell", "command": "{{hook}}", "timeout": 300 }] }
            """
        );

    private Child StartWorker(Dictionary<string, string> environment = null) =>
        Own(
            new Child(
                "dotnet",
                [
                    Tools.Built("tests/Worker"),
                    "--Store",
                    At("state"),
                    "--Acme:Directory",
                    Ca.DirectoryUrl.AbsoluteUri,
                    "--Acme:TrustedRootsFile",
                    File.Exists(At("root.pem")) ? At("root.pem") : Write("root.pem", Ca.RootPem),
                ],
                environment
            )
        );
}
