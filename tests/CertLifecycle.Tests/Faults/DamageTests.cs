using System.Text;

namespace CertLifecycle.Tests.Faults;

public sealed class DamageTests : Rig
{
    private static readonly (string Name, Func<byte[], byte[]> Apply)[] Kinds =
    [
        ("emptied", _ => []),
        ("cut in half", content => content[..(content.Length / 2)]),
        ("zeroed", content => new byte[content.Length]),
        ("other JSON", _ => """[{ "formatVersion": 1 }]"""u8.ToArray()),
    ];

    [Theory]
    [InlineData("shop.renewal.json")]
    [InlineData("owned.renewal.json")]
    [InlineData("state/shop.json")]
    [InlineData("certificates/shop.json")]
    [InlineData("accounts/????????????????????????.json")]
    [InlineData("accounts/imported-*")]
    [InlineData("keys/ring.json")]
    [InlineData("keys/ring-copy.json")]
    [InlineData("cache/*")]
    [InlineData("limits/*")]
    [InlineData("notices/failing.json")]
    [InlineData("challenges/*")]
    [InlineData("audit/*")]
    [InlineData("hooks/*")]
    public async Task ADamagedFile_IsReportedAndKept_AndTheOtherRenewalsCarryOn(string pattern)
    {
        QuickRun.SkipSlowTest();
        foreach (var (name, apply) in Kinds)
        {
            var kit = new TestKit();
            var folder = At(name);
            await using (var first = FullStore.Open(kit, builder => builder.UseFileStore(folder)))
                await FullStore.FillAsync(kit, first);
            var path = Directory.GetFiles(folder, pattern)[0];
            var damaged = apply(File.ReadAllBytes(path));
            File.WriteAllBytes(path, damaged);

            Logs.Clear();
            await using var services = FullStore.Open(kit, builder => builder.UseFileStore(folder), new Recorder(Logs));
            var manager = services.GetRequiredService<ICertificateManager>();
            await manager.CreateAsync(
                FullStore
                    .Named("new")
                    .UseAcme(acme =>
                        acme.Email = pattern.Contains("imported", StringComparison.Ordinal) ? "moved@example.com" : null
                    )
                    .Build()
            );
            await manager.RenewDueAsync();
            await services.GetRequiredService<IHookManager>().GetHistoryAsync();

            Assert.True(
                Logs.Any(line =>
                    !line.StartsWith("Information", StringComparison.Ordinal)
                    && line.Contains(path, StringComparison.Ordinal)
                ),
                $"{name}: {Log}"
            );
            Assert.Contains(Directory.GetFiles(folder, "*.json", SearchOption.AllDirectories), file =>
                File.ReadAllBytes(file).SequenceEqual(damaged)
            );
            Assert.True((await manager.GetCertificateAsync("new"))?.HasPrivateKey, $"{name}: {Log}");
            Assert.Equal(
                pattern == "certificates/shop.json" ? 2 : 1,
                kit.Ca.Certificates.Count(certificate => certificate.Names[0] == "shop.example.com")
            );
            Assert.Single(kit.Ca.Certificates, certificate => certificate.Names[0] == "owned.example.com");
        }
    }

    [Theory]
    [InlineData("state/shop.json", "\"id\": \"shop\"", "\"id\": \"../shop\"")]
    [InlineData("state/reviewed.json", "\"reviewer\": {", "\"reviewer\": { \"TYPE\": 1,")]
    [InlineData("certificates/shop.json", "\"issuer\": {", "\"issuer\": { \"TYPE\": 1,")]
    public async Task DamageThatStillParses_IsSetAsideToo(string file, string sound, string damaged)
    {
        var kit = new TestKit();
        await using (var first = FullStore.Open(kit, builder => builder.UseFileStore(Folder)))
            await FullStore.FillAsync(kit, first);
        File.WriteAllText(At(file), File.ReadAllText(At(file)).Replace(sound, damaged, StringComparison.Ordinal));

        await using var services = FullStore.Open(kit, builder => builder.UseFileStore(Folder), new Recorder(Logs));
        await services.GetRequiredService<ICertificateManager>().RenewDueAsync();

        Assert.Contains(Directory.GetFiles(At("set-aside")), kept =>
            File.ReadAllText(kept).Contains(damaged, StringComparison.Ordinal)
        );
        Assert.DoesNotContain("Exception", Log);
    }

    [Fact]
    public async Task ADamagedNoteOfARequest_SendsNoSecond_UntilTheUserAsks()
    {
        var kit = new TestKit();
        await using var services = FullStore.Open(kit, builder => builder.UseFileStore(Folder));
        await FullStore.FillAsync(kit, services);
        var manager = services.GetRequiredService<ICertificateManager>();
        File.WriteAllText(
            At("state/reviewed.json"),
            File.ReadAllText(At("state/reviewed.json"))
                .Replace("\"ticket\": \"{", "\"ticket\": \"", StringComparison.Ordinal)
        );
        kit.Clock.Advance(TimeSpan.FromMinutes(10));

        Assert.Contains("request to Horizon is damaged", (await manager.RenewAsync("reviewed")).Errors[0].Message);
        Assert.Single(kit.Horizon.Requests);
        Assert.Equal(1, await manager.CancelPendingAsync("reviewed"));
        await manager.RenewAsync("reviewed", new() { Force = true });
        Assert.Equal(2, kit.Horizon.Requests.Count);
    }

    [Theory]
    [InlineData("dns")]
    [InlineData("remote")]
    public async Task ADamagedNoteOfAnOpenAnswer_IsSetAside_AndTheCleanUpGoesOn(string collection)
    {
        var url = await WebServer.StartAsync(this, (_, _) => Task.CompletedTask);
        StartWith(builder => builder.AddDns().AddRemoteHttp());
        var certificate =
            collection == "dns"
                ? new CertificateBuilder().ValidateWithDns(
                    new ExecOptions
                    {
                        Path = "/bin/true",
                        Wait = TimeSpan.Zero,
                        FollowCname = false,
                        Zone = "example.com",
                        Resolvers = ["127.0.0.1:1"],
                    }
                )
                : new CertificateBuilder().ValidateWithRest("token", rest => rest.Url = new Uri(url));
        var validator = BindValidator(certificate);
        var challenge = new Challenge(
            validator.ChallengeType,
            Identifier.Parse("shop.example.com"),
            "token-0123456789012345678",
            "answer"
        );
        await validator.PublishAsync(challenge, TestContext.Current.CancellationToken);
        File.WriteAllBytes(
            Assert.Single(Directory.GetFiles(At($"state/{collection}"))),
            Encoding.UTF8.GetBytes("{ broken")
        );

        await BindValidator(certificate).CleanUpAsync(challenge, TestContext.Current.CancellationToken);

        Assert.Contains("was set aside", Log);
        Assert.Equal("{ broken", File.ReadAllText(Assert.Single(Directory.GetFiles(At("state/set-aside")))));
    }
}
