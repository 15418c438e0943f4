using System.Text;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Tests.Operations;

/// <summary>Whoever disagrees, the engine comes to rest and says so.</summary>
public sealed class SeveralWritersTests : OperationsRig
{
    [Theory]
    [InlineData("old-pod", true)]
    [InlineData("old-pod", false)]
    [InlineData("new-pod", true)]
    public async Task AnOldVersionThatStartsOnceMoreAndLeaves_TakesNothingAwayForGood(string node, bool ranBefore)
    {
        if (ranBefore)
            await VisitAsync("first-pod", Version1);

        var running = StartNode("new-pod", Version2);
        await PassAsync(running);
        Kit.Clock.Advance(Hours(2));
        await VisitAsync(node, Version1);
        Kit.Clock.Advance(Hours(1));
        await PassAsync(running);

        Services = running;
        Assert.Equal(2, (await Manager.GetCertificateAsync("shop")).Names.Count);
        Assert.Single((await Manager.GetAsync("shop")).Definition.Hooks);
        Assert.All(await Manager.ListAsync(), renewal => Assert.Equal(RenewalCondition.Valid, renewal.Condition));
    }

    [Fact]
    public async Task WhileTwoVersionsRun_NoNameIsLost_AndTheDisagreementIsReported()
    {
        var old = StartShop("old-pod", shop => shop.ForNames("shop.example.com", "old.example.com").ValidateWithHttp());
        await PassAsync(old);
        var @new = StartShop("new-pod", shop =>
            shop.ForNames("shop.example.com", "new.example.com").ValidateWithHttp().WithKey(KeyType.P384)
        );

        await TakeTurnsAsync(100, @new, old);

        Assert.Equal(2, Ca.OrderCount);
        Assert.Equal(3, Ca.Certificates[1].Names.Count);
        Assert.Equal(HealthStatus.Degraded, (await HealthAsync(old)).Status);
        Assert.Contains("old-pod and new-pod", Assert.Single(Kit.Notifications).Message);

        await old.DisposeAsync();
        await TakeTurnsAsync(1, @new);
        Assert.Equal(["shop.example.com", "new.example.com"], Ca.Certificates[^1].Names);
        Assert.Equal(HealthStatus.Healthy, (await HealthAsync(@new)).Status);
    }

    [Fact]
    public async Task TimersOfTwoVersions_KnowOfEachOther_BetweenTheirRuns()
    {
        for (var day = 0; day < 2; day++)
            await RunBothTimersAsync();

        var orders = Ca.OrderCount;
        for (var day = 0; day < 5; day++)
            await RunBothTimersAsync();

        Assert.Equal(orders, Ca.OrderCount);
        StartWith();
        Assert.Equal(2, (await Manager.GetCertificateAsync("shop")).Names.Count);
        Assert.Equal(RenewalCondition.Valid, (await Manager.GetAsync("blog")).Condition);

        async Task RunBothTimersAsync()
        {
            await VisitAsync("new-host", Version2);
            Kit.Clock.Advance(Hours(12));
            await VisitAsync("old-host", Version1);
            Kit.Clock.Advance(Hours(12));
        }
    }

    [Fact]
    public async Task ANodeThatWasOffForSeveralRenewals_StillOwnsItsFiles()
    {
        await VisitAsync("spare", Site);
        Directory.Move(At("tls"), At("disk-of-spare"));
        for (var renewal = 0; renewal < 4; renewal++)
        {
            Kit.Clock.Advance(Days(70));
            await VisitAsync("main", Site);
        }

        Directory.Move(At("tls"), At("disk-of-main"));
        Directory.Move(At("disk-of-spare"), At("tls"));
        var results = await PassAsync(StartNode("spare", Site));

        Assert.Equal(RenewalOutcome.Delivered, Assert.Single(results).Outcome);

        void Site(ICertLifecycleBuilder builder) => builder.AddCertificate("shop", shop => Shop(shop));
    }

    [Fact]
    public async Task ARollback_TakesEffectOnceTheNewerVersionHasGone()
    {
        await VisitAsync("first-pod", Version1);
        var newer = StartNode("new-pod", Version2);
        await PassAsync(newer);
        var rolledBack = StartNode("old-pod", Version1);
        await PassAsync(rolledBack);
        Assert.Equal(RenewalCondition.Valid, (await Manager.GetAsync("blog")).Condition);

        // It dies without a word.
        await DailyAsync(3);

        Assert.Single((await Manager.GetCertificateAsync("shop")).Names);
        Assert.Equal(RenewalCondition.Retired, (await Manager.GetAsync("blog")).Condition);
    }

    [Theory]
    [InlineData("a", "a b")]
    [InlineData("a b", "a")]
    [InlineData("a", "b")]
    public async Task NodesWhoseSourcesDiffer_SettleOnAllTheNames_AndSaySo(string first, string second)
    {
        var sites = new Sites();
        var nodes = new[]
        {
            StartWithSource("one", Give(new Sites(), first)),
            StartWithSource("two", Give(sites, second)),
        };

        await TakeTurnsAsync(200, nodes);

        Assert.InRange(Ca.OrderCount, 1, 3);
        Assert.InRange(Reloads, 2, 8);
        Assert.Equal(2, (await Manager.GetCertificateAsync("shop")).Names.Count);
        Assert.Equal(HealthStatus.Degraded, await HealthAsync());
        Assert.Contains(Kit.Notifications, notification => notification.Message.Contains("disagree"));

        Give(sites, first);
        await TakeTurnsAsync(100, nodes);
        Assert.Equal(first.Split(' ').Length, (await Manager.GetCertificateAsync("shop")).Names.Count);
        Assert.Equal(HealthStatus.Healthy, await HealthAsync());
    }

    [Fact]
    public async Task OneSourceThatWavers_IsDampedToo()
    {
        var sites = new Sites();
        var node = StartWithSource("one", sites);
        for (var hour = 0; hour < 200; hour++)
        {
            Give(sites, hour % 2 == 0 ? "a b" : "a");
            await TakeTurnsAsync(1, node);
        }

        Assert.Equal(3, Reloads);
        Assert.Equal(HealthStatus.Degraded, await HealthAsync());
    }

    [Fact]
    public async Task NodesWhoseOptionsNameDifferentCas_ChangeBackLessAndLess()
    {
        StartWith();
        var file =
            """{ "id": "shop", "source": { "type": "names", "names": ["shop.example.com"] }, "validators": [{ "type": "http" }], "hooks": [{ "type": "shell", "command": "reload", "scope": "cluster" }] }""";
        await Kit.Store.TryWriteAsync(
            new RecordKey(RecordKey.Renewals, "shop"),
            Encoding.UTF8.GetBytes(file),
            null,
            default
        );
        var one = StartNode("one", _ => { });
        var two = StartNode("two", builder =>
            builder.Services.Configure<CertLifecycleOptions>(options =>
                options.Acme.Directory = new Uri("https://other.test/directory")
            )
        );

        await TakeTurnsAsync(24 * 7, one, two);

        Assert.InRange(Reloads, 2, 10);
        Assert.InRange(Ca.OrderCount, 2, 5);
        Assert.Contains(Kit.Notifications, notification => notification.Message.Contains("back and forth"));
    }

    [Theory]
    [InlineData("pkcs12")]
    [InlineData("jks")]
    [InlineData("encrypted pem")]
    public async Task NodesThatShareAFolder_TakeEachOthersFilesAsIntact(string format)
    {
        CertificateBuilder Define(CertificateBuilder shop)
        {
            shop.ForNames("shop.example.com").ValidateWithHttp().RunCommand("reload");
            return format switch
            {
                "pkcs12" => shop.SaveAsPkcs12("tls/site.pfx", "changeit"),
                "jks" => shop.SaveAsJks("tls/site.jks", "changeit", "site"),
                _ => shop.SaveAsPem(pem =>
                {
                    pem.Folder = "tls";
                    pem.CombinedPath = "tls/all.pem";
                    pem.KeyPassword = "changeit";
                }),
            };
        }

        await TakeTurnsAsync(20, StartShop("one", Define), StartShop("two", Define));

        Assert.Equal(2, Reloads);
        Assert.Equal(HealthStatus.Healthy, await HealthAsync());
    }

    [Fact]
    public async Task AnOutputThatSomethingKeepsSpoiling_IsRepairedLessAndLess_AndReported()
    {
        Start(shop => Shop(shop).RunCommand("reload"));
        await RunForAsync();
        for (var minutes = 0; minutes < 24 * 60; minutes += 10)
        {
            Write("tls/cert.pem", "spoilt");
            await RunForAsync(TimeSpan.FromMinutes(10));
        }

        Assert.InRange(Reloads, 6, 14);
        Assert.Contains("keeps changing", Assert.Single(Kit.Notifications).Message);
    }

    [Theory]
    [InlineData("replica", HealthStatus.Degraded)]
    [InlineData(null, HealthStatus.Healthy)]
    public async Task ReplicasWithOneNodeName_AreReported_ButNotTwoProcessesOfOneMachine(
        string node,
        HealthStatus expected
    )
    {
        var replicas = Enumerable
            .Range(0, 2)
            .Select(_ => StartShop(node, shop => Shop(shop).RunCommand("reload")))
            .ToArray();

        await TakeTurnsAsync(3, TimeSpan.FromMinutes(5), replicas);

        foreach (var replica in replicas)
            Assert.Equal(expected, (await HealthAsync(replica)).Status);
    }

    [Fact]
    public async Task ARestartUnderOneNodeName_IsNoClash()
    {
        await PassAsync(StartShop("replica", Shop));

        await TakeTurnsAsync(3, StartShop("replica", Shop));

        Assert.Equal(HealthStatus.Healthy, await HealthAsync());
    }

    [Fact]
    public async Task NodesVersionsAndNamesThatComeAndGo_LeaveNothingThatGrows()
    {
        QuickRun.SkipSlowTest();
        Ca.Options.Lifetime = Days(45);
        List<int> sizes = [];
        for (var pod = 1; pod <= 400; pod++)
        {
            await VisitAsync($"pod-{pod:000}", builder =>
                builder
                    .AddCertificate("shop", shop =>
                        shop.ForNames("shop.example.com")
                            .ValidateWithHttp()
                            .SaveAsPem($"tls{pod % 2}")
                            .WithFriendlyName($"{pod:000}")
                    )
                    .AddCertificate($"tenant{pod / 40}", tenant =>
                        tenant.ForNames($"t{pod / 40}.example.com").ValidateWithHttp()
                    )
            );
            Kit.Clock.Advance(Days(3));
            if (pod % 200 == 0)
                sizes.Add((await BackUpAsync()).Values.Sum(content => content.Length));
        }

        Assert.InRange(sizes[1], 1, sizes[0] * 1.15);
    }

    private static void Version1(ICertLifecycleBuilder builder) =>
        builder.AddCertificate("shop", shop => shop.ForNames("shop.example.com").ValidateWithHttp());

    private static void Version2(ICertLifecycleBuilder builder) =>
        builder
            .AddCertificate("shop", shop =>
                shop.ForNames("shop.example.com", "new.example.com").ValidateWithHttp().RunCommand("reload")
            )
            .AddCertificate("blog", blog => blog.ForNames("blog.example.com").ValidateWithHttp());

    private static Sites Give(Sites sites, string hosts) =>
        sites.Give([.. hosts.Split(' ').Select(host => $"{host}.example.com")]);

    private ServiceProvider StartWithSource(string node, Sites sites) =>
        StartNode(node, builder =>
            builder
                .AddCertificate("shop", shop => shop.ForNamesFrom<SiteNames>().ValidateWithHttp().RunCommand("reload"))
                .Services.AddSingleton(sites)
        );

    private async Task VisitAsync(string node, Action<ICertLifecycleBuilder> build)
    {
        await using var visitor = StartNode(node, build);
        await PassAsync(visitor);
    }

    private Task TakeTurnsAsync(int hours, params ServiceProvider[] nodes) => TakeTurnsAsync(hours, Hours(1), nodes);

    private async Task TakeTurnsAsync(int turns, TimeSpan pause, params ServiceProvider[] nodes)
    {
        for (var turn = 0; turn < turns; turn++)
        {
            Kit.Clock.Advance(pause);
            foreach (var node in nodes)
                await PassAsync(node);
        }
    }
}
