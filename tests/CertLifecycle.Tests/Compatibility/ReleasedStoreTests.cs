using System.Text.RegularExpressions;
using CertLifecycle.Tests.Faults;

namespace CertLifecycle.Tests.Compatibility;

/// <summary>
/// Each folder under Stores was written by a released version, and is never changed. To add one, run all tests with
/// SAVE_STORES set to its path.
/// </summary>
public sealed partial class ReleasedStoreTests(Postgres database) : Rig, IClassFixture<Postgres>
{
    internal const string Current = "this version";

    private static readonly string Stores = Path.Combine(
        Tools.Repository,
        "tests",
        "CertLifecycle.Tests",
        "Compatibility",
        "Stores"
    );
    private static readonly string SaveTo = Environment.GetEnvironmentVariable("SAVE_STORES");
    private static readonly Challenge OpenDns = new(
        Challenge.Dns01,
        Identifier.Parse("shop.example.com"),
        "token-0123456789012345678",
        "answer"
    );

    public static TheoryData<string> Versions =>
        [Current, .. Directory.GetDirectories(Stores).Select(Path.GetFileName)];

    private static CancellationToken Token => TestContext.Current.CancellationToken;

    [Theory]
    [MemberData(nameof(Versions))]
    public async Task AFileStore_OpensWhole(string version)
    {
        Action<ICertLifecycleBuilder> use = builder => builder.UseFileStore(At("state"));
        await (
            version == Current
                ? FillAsync(use, storeKey: null)
                : Tools.RunAsync(
                    "cp",
                    ["-r", "--no-preserve=mode", Path.Combine(Stores, version, "files"), At("state")]
                )
        );
        if (version == Current && SaveTo is not null)
            await ShellAsync($"rm -r state/locks; mkdir -p '{SaveTo}'; cp -rT state '{SaveTo}/files'");

        await CheckAsync(use, storeKey: null);
    }

    [Theory]
    [MemberData(nameof(Versions))]
    public async Task ADatabase_OpensWhole(string version)
    {
        Action<ICertLifecycleBuilder> use = builder => builder.UsePostgreSqlStore(database.Url);
        await database.QueryAsync("DROP SCHEMA IF EXISTS certlifecycle CASCADE");
        await (
            version == Current
                ? FillAsync(use, Postgres.StoreKey)
                : database.QueryAsync(File.ReadAllText(Path.Combine(Stores, version, "postgresql.sql")))
        );
        if (version == Current && SaveTo is not null)
        {
            var dump = await Tools.RunAsync(
                Postgres.Find("pg_dump"),
                ["--no-owner", "--inserts", "--schema", "certlifecycle", database.Url]
            );
            File.WriteAllText(
                Path.Combine(Directory.CreateDirectory(SaveTo).FullName, "postgresql.sql"),
                NotSql().Replace(dump, "")
            );
        }

        await CheckAsync(use, Postgres.StoreKey);
    }

    /// <summary>
    /// For records that another rig writes: brings in a release's, or saves this version's if that is asked for.
    /// </summary>
    internal static async Task ExchangeAsync(string version, string collection, string folder)
    {
        if (version != Current)
        {
            await Tools.RunAsync(
                "cp",
                ["-rT", "--no-preserve=mode", Path.Combine(Stores, version, collection), folder]
            );
        }
        else if (SaveTo is not null)
        {
            await Tools.RunAsync(
                "cp",
                ["-rT", folder, Path.Combine(Directory.CreateDirectory(SaveTo).FullName, collection)]
            );
        }
    }

    [GeneratedRegex(@"^(--.*|\\.*)?\n", RegexOptions.Multiline)]
    private static partial Regex NotSql();

    private async Task FillAsync(Action<ICertLifecycleBuilder> use, string storeKey)
    {
        var kit = new TestKit();
        await using var services = FullStore.Open(kit, use, storeKey: storeKey);
        await FullStore.FillAsync(kit, services);
        var (dns, rest) = BindRealValidators(use, storeKey);
        await dns.PublishAsync(OpenDns, Token);
        await Assert.ThrowsAsync<CertLifecycleException>(() =>
            rest.PublishAsync(OpenDns with { Type = Challenge.Http01 }, Token)
        );
    }

    // The CA is a new one, so whatever is not ordered from it has come from the store.
    private async Task CheckAsync(Action<ICertLifecycleBuilder> use, string storeKey)
    {
        var kit = new TestKit();
        await using var services = FullStore.Open(kit, use, new Recorder(Logs), storeKey);
        var manager = services.GetRequiredService<ICertificateManager>();
        var store = services.GetRequiredService<IRenewalStore>();
        var renewals = (await manager.ListAsync()).ToDictionary(renewal => renewal.Id);
        Assert.Equal(
            "failing Failing, imported Paused, limited Failing, owned Valid, reviewed Pending, revoked Paused, shop Valid, split Valid",
            string.Join(", ", renewals.Values.Select(renewal => $"{renewal.Id} {renewal.Condition}").Order())
        );
        Assert.Equal("shop", renewals["owned"].Owner);
        Assert.Equal("A web root.", renewals["imported"].Needs[0]);
        Assert.Equal(
            [RenewalOutcome.Issued, RenewalOutcome.Revoked],
            renewals["revoked"].History.Select(entry => entry.Outcome).Order()
        );
        Assert.NotNull(renewals["revoked"].Certificates[0].RevokedAt);
        Assert.NotNull(Assert.Single(await manager.ListPendingAsync(), request => request.NeedsReview).Reference);
        foreach (
            var (id, certificate) in ((string[])["shop", "owned", "split"]).SelectMany(id =>
                renewals[id].Certificates.Select(certificate => (id, certificate))
            )
        )
        {
            using var opened = (await manager.GetCertificateAsync(id, certificate.OrderName)).ToX509Certificate();
            Assert.Equal(certificate.Thumbprint, opened.Thumbprint);
            Assert.True(opened.HasPrivateKey);
        }

        Assert.Contains(
            "systemctl reload nginx",
            await services.GetRequiredService<IHookDocumentManager>().GetJsonAsync()
        );
        Assert.Equal(
            2,
            (await services.GetRequiredService<IHookManager>().GetHistoryAsync(new() { RenewalId = "shop" })).Count
        );
        Assert.EndsWith(
            ".answer",
            await services.GetRequiredService<IChallengeAnswers>().FindHttpAnswerAsync("open-token-0123456789012")
        );

        // Nothing is ordered, written, run or announced again.
        foreach (var id in (string[])["shop", "owned", "split", "failing", "limited"])
        {
            Assert.Equal(
                id is "failing" or "limited" ? RenewalOutcome.BackingOff : RenewalOutcome.UpToDate,
                (await manager.RenewAsync(id)).Outcome
            );
        }
        Assert.Equal(0, kit.Ca.OrderCount);
        Assert.Empty(kit.Writes);
        Assert.Empty(kit.HookRuns);
        Assert.Empty(kit.Notifications);

        // The cache and the CA's rate limit still count.
        await manager.CreateAsync(FullStore.Named("cancelled").Build());
        await manager.CreateAsync(
            new CertificateBuilder("held").ForNames("held.example.org").ValidateWithHttp().Build()
        );
        Failure(await manager.RenewAsync("held"), ErrorKind.RateLimited);
        Assert.Equal(RenewalOutcome.Reused, (await manager.RenewAsync("cancelled")).Outcome);
        Assert.Equal(0, kit.Ca.OrderCount);

        // Open answers are still known: one is removed, and the server of the other is asked to.
        var (dns, rest) = BindRealValidators(use, storeKey);
        Assert.Single(await store.ListAsync("dns", Token));
        await dns.CleanUpAsync(OpenDns, Token);
        Assert.Empty(await store.ListAsync("dns", Token));
        await Assert.ThrowsAsync<CertLifecycleException>(() =>
            rest.CleanUpAsync(OpenDns with { Type = Challenge.Http01 }, Token)
        );

        kit.Clock.Advance(TimeSpan.FromDays(70));
        Assert.Equal(RenewalOutcome.Issued, (await manager.RenewAsync("shop")).Outcome);
        Assert.Equal(
            renewals["shop"].Certificates[0].Thumbprint,
            kit.HookRuns[^1].Context.PreviousCertificate.Thumbprint
        );
        Assert.Equal(RenewalOutcome.Issued, (await manager.RenewAsync("failing")).Outcome);
        Assert.Contains(kit.Notifications, notification =>
            notification is { RenewalId: "failing", Kind: NotificationKind.Recovery }
        );

        // This reads every secret.
        await manager.RotateEncryptionKeyAsync();
        Assert.Empty(await store.ListAsync("set-aside", Token));
    }

    private (IChallengeValidator Dns, IChallengeValidator Remote) BindRealValidators(
        Action<ICertLifecycleBuilder> use,
        string storeKey
    )
    {
        Configure = options => options.StoreKey = storeKey;
        Clock.AdvanceTo(new TestKit().Clock.GetUtcNow());
        StartWith(builder => use(builder.AddDns().AddRemoteHttp()));
        return (
            BindValidator(
                new CertificateBuilder().ValidateWithDns(
                    new ExecOptions
                    {
                        Path = "/bin/true",
                        Sequential = false,
                        Wait = TimeSpan.Zero,
                        FollowCname = false,
                        Zone = "example.com",
                        Resolvers = ["127.0.0.1:1"],
                    }
                )
            ),
            BindValidator(
                new CertificateBuilder().ValidateWithRest("token", rest => rest.Url = new Uri("http://127.0.0.1:1"))
            )
        );
    }
}
