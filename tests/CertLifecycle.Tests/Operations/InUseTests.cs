using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Tests.Operations;

/// <summary>Health, notices and results follow the certificate that clients get.</summary>
public sealed class InUseTests : OperationsRig
{
    public static MatrixTheoryData<string, bool> WaysToStop => new(["paused", "retired", "broken"], [true, false]);

    [Theory]
    [MemberData(nameof(WaysToStop))]
    public async Task ARenewalThatDoesNotRun_WarnsOfItsCertificateInUse(string way, bool hasFiles)
    {
        StartShop(hasFiles);
        await RunForAsync();
        await StopAsync(way);
        Assert.NotNull(await ServedAsync("shop.example.com"));

        await DailyAsync(80);
        Assert.Equal(HealthStatus.Degraded, await HealthAsync());
        await DailyAsync(11);

        Assert.Equal(HealthStatus.Unhealthy, await HealthAsync());
        Assert.Equal(2, Notified.Count(kind => kind == NotificationKind.NearExpiry));
        Assert.False(Assert.Single(await Manager.RenewDueAsync()).Succeeded);
        Assert.Equal(Origin + Days(90), (await Manager.GetAsync("shop")).NotAfter.Value, TimeSpan.FromSeconds(1));
        Assert.Single(Ca.Certificates);
    }

    [Theory]
    [InlineData("its files are deleted")]
    [InlineData("its name has another renewal")]
    [InlineData("nobody asks this server for it")]
    public async Task ARetiredCertificateThatIsOutOfUse_TroublesNobody(string why)
    {
        StartShop(hasFiles: why == "its files are deleted");
        await RunForAsync();
        StartWith();
        if (why == "its files are deleted")
        {
            Directory.Delete(At("tls"), recursive: true);
        }
        else if (why == "its name has another renewal")
        {
            await Manager.CreateAsync(
                new CertificateBuilder("new").ForNames("shop.example.com").ValidateWithHttp().Build()
            );
        }
        else
        {
            await ServedAsync("other.example.com");
        }

        await DailyAsync(95);

        Assert.Equal(HealthStatus.Healthy, await HealthAsync());
        Assert.Empty(Notified);
    }

    [Fact]
    public async Task AnImportThatIsPausedForWantOfASetting_WarnsToo()
    {
        StartWith();
        var draft = Define("shop") with { Validators = [new Step("certbot-nginx")] };
        await Manager.ImportAsync(
            new ImportedRenewal(draft, "certbot")
            {
                Certificates = [new() { Certificate = Elsewhere.Pair(Now - Days(60), Now + Days(30)) }],
                Needs = ["A web root."],
            }
        );

        await DailyAsync(5);
        Assert.Equal(HealthStatus.Healthy, await HealthAsync());
        await DailyAsync(26);

        Assert.Equal(HealthStatus.Unhealthy, await HealthAsync());
        Assert.Equal([NotificationKind.NearExpiry, NotificationKind.NearExpiry], Notified);
    }

    [Theory]
    [InlineData("shell", false)]
    [InlineData("shell", true)]
    [InlineData("pem", false)]
    public async Task AStepThatFailsForGood_LeavesTheLastInstalledCertificateInUse(string step, bool isEdited)
    {
        Ca.Options.Lifetime = Days(6);
        Start(shop => Shop(shop).RunCommand("reload"));
        await RunForAsync();
        Kit.FailDelivery = delivery => delivery.Step.Type == step;
        await RunForAsync(Days(6.5));
        if (isEdited)
            Start(shop => Shop(shop).RunCommand("reload again"));

        await RunForAsync(Days(3.5));
        Assert.Equal(4, Ca.Certificates.Count);
        Assert.Equal(HealthStatus.Unhealthy, await HealthAsync());
        Assert.Equal(Ca.Certificates[0].NotAfter, (await Manager.GetAsync("shop")).NotAfter);

        Kit.FailDelivery = null;
        await RunForAsync(Hours(2));
        Assert.Equal(HealthStatus.Healthy, await HealthAsync());
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task AStoreThatIsAwayFromTheStart_IsToldOfOnce_AndSoIsItsReturn(bool asService)
    {
        var store = new FaultyStore(Kit.Store) { IsAway = true };
        Finish += builder => builder.Services.AddSingleton<IRenewalStore>(store);
        Start();

        for (var run = 0; run < 3; run++)
            await (asService ? DriveAsync(Hours(1)) : Assert.ThrowsAsync<IOException>(() => Manager.RenewDueAsync()));

        Assert.Contains("The store is away", Assert.Single(Kit.Notifications).Message);
        store.IsAway = false;
        await (asService ? DriveAsync(Hours(1)) : RunForAsync());
        Assert.Equal([NotificationKind.Failure, NotificationKind.Recovery], Notified);
    }

    [Fact]
    public async Task ACertificateThatExpiresWhileTheStoreIsAway_IsUnhealthy()
    {
        var store = new FaultyStore(Kit.Store);
        Finish += builder => builder.Services.AddSingleton<IRenewalStore>(store);
        Start();
        await RunForAsync();
        store.IsAway = true;

        Kit.Clock.Advance(Days(91));

        Assert.Equal(HealthStatus.Unhealthy, await HealthAsync());
    }

    [Fact]
    public async Task AnIntermediateThatEndsFirst_IsReplacedBeforeItDoes()
    {
        var issuers = StartOwnCa(Elsewhere.Authority("Short", Now + Days(10)));
        await RunForAsync();
        Assert.Equal(Origin + Days(10), (await Manager.GetAsync("shop")).NotAfter);

        await RunForAsync(Days(9.5));
        issuers[0] = Elsewhere.Authority("New", Now + Days(900));
        await RunForAsync(Days(0.4));

        Assert.True((await Manager.GetAsync("shop")).NotAfter > Origin + Days(90));
        Assert.InRange(Kit.Writes.Count, 2, 4);
    }

    [Fact]
    public async Task AnIntermediateThatTheCaNeverReplaces_IsUnhealthy_AndCausesFewOrders()
    {
        StartOwnCa(Elsewhere.Authority("Short", Now + Days(10)));
        await RunForAsync();

        await DailyAsync(60);

        Assert.Equal(HealthStatus.Unhealthy, await HealthAsync());
        Assert.InRange(Kit.Writes.Count, 3, 9);
    }

    [Theory]
    [InlineData("Old Root X1", 10, 1)]
    [InlineData("Some Authority", -1, 1)]
    [InlineData("Policy CA", 10, 2)]
    public async Task AFurtherLinkThatEndsFirst_CountsUnlessItIsACrossCertificate(string name, int daysLeft, int orders)
    {
        var link = Elsewhere.Authority(name, Now + Days(daysLeft), Elsewhere.Authority("Top", Now + Days(900)));
        StartOwnCa(Elsewhere.Authority("Issuer", Now + Days(900), link), link);
        await RunForAsync();

        await DailyAsync(7);

        Assert.Equal(orders, Kit.Writes.Count);
    }

    [Theory]
    [InlineData("shop.example.com")]
    [InlineData("*.example.com")]
    public async Task ANameThatMovesToAnotherRenewal_IsServedByTheActiveOne(string newName)
    {
        Ca.Options.Lifetime = Days(365);
        Start(shop => shop.ForNames("shop.example.com").ValidateWithHttp());
        await RunForAsync();
        Ca.Options.Lifetime = Days(90);
        Ca.Options.Validation = TestValidation.PreApproved;

        StartWith(builder => builder.AddCertificate("new", moved => moved.ForNames(newName)));
        await RunForAsync();

        Assert.Equal(Ca.Certificates[1].SerialNumber, await ServedAsync("shop.example.com"));
    }

    [Theory]
    [InlineData("paused")]
    [InlineData("retired")]
    [InlineData("broken")]
    [InlineData("deleted")]
    [InlineData("dropped")]
    public async Task WhateverCanBeServed_IsWatchedForRevocation(string way)
    {
        Start(shop => shop.ForNames("shop.example.com").SplitBy(OrderSplit.Host).ValidateWithHttp());
        await RunForAsync();
        await StopAsync(way);
        Ca.Faults.Revoke(Ca.Certificates[0].SerialNumber);

        await DailyAsync(2);

        var state = Encoding.UTF8.GetString((await BackUpAsync())[new RecordKey("state", "shop")]);
        Assert.Contains("revokedAt", state);
    }

    [Fact]
    public async Task ANodeThatStartsOnAReadOnlyStore_Serves()
    {
        Start();
        await RunForAsync();
        var store = new FaultyStore(Kit.Store) { IsReadOnly = true };
        Finish += builder => builder.Services.AddSingleton<IRenewalStore>(store);

        Start();

        Assert.Equal(Ca.Certificates[0].SerialNumber, await ServedAsync("shop.example.com"));
        Assert.Equal(0, store.Refused);
    }

    private void StartShop(bool hasFiles) =>
        StartShop(node: null, shop => hasFiles ? Shop(shop) : shop.ForNames("shop.example.com").ValidateWithHttp());

    private async Task StopAsync(string way)
    {
        var key = new RecordKey(RecordKey.Renewals, "shop");
        var version = (await Kit.Store.ReadAsync(key, default)).Version;
        await (
            way switch
            {
                "paused" => Manager.PauseAsync("shop"),
                "broken" => Kit.Store.TryWriteAsync(key, "{"u8.ToArray(), version, default),
                "deleted" => Kit.Store.TryDeleteAsync(key, version, default),
                _ => Task.CompletedTask,
            }
        );

        // A new process knows nothing from before.
        if (way == "dropped")
            Start(shop => shop.ForNames("other.example.com").SplitBy(OrderSplit.Host).ValidateWithHttp());
        else if (way != "paused")
            StartWith();
    }

    private List<X509Certificate2> StartOwnCa(params List<X509Certificate2> issuers)
    {
        Finish += builder => builder.Services.AddSingleton(issuers);
        Start(shop => shop.ForNames("shop.example.com").UseIssuer<OwnCa>(new Step("own")).SaveAsPem("tls"));
        return issuers;
    }

    private sealed class OwnCa(List<X509Certificate2> issuers, TimeProvider time) : ICertificateIssuer
    {
        public string Identity => "own";

        public async Task<IssueResult> IssueAsync(IssueContext context, CancellationToken cancellationToken)
        {
            var csr = await context.CommitAsync("ticket", cancellationToken);
            var key = CertificateRequest.LoadSigningRequest(csr.ToArray(), HashAlgorithmName.SHA256).PublicKey;
            var now = time.GetUtcNow();
            var leaf = Elsewhere.Leaf(key, ["shop.example.com"], issuers[0], now, now + Days(90));
            return IssueResult.Issued([leaf.RawData, .. issuers.Select(issuer => issuer.RawData)]);
        }

        public Task RevokeAsync(
            IssuedCertificate certificate,
            RevokeOptions options,
            CancellationToken cancellationToken
        ) => throw new NotSupportedException();
    }
}
