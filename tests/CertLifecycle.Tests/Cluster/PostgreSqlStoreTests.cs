using System.Text;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.Options;
using Npgsql;

namespace CertLifecycle.Tests.Cluster;

public sealed class PostgreSqlStoreTests : WebRig, IClassFixture<Postgres>
{
    private readonly Postgres _database;
    private readonly string _schema = $"s{Guid.NewGuid():N}";

    public PostgreSqlStoreTests(Postgres database)
    {
        _database = database;
        Configure = options => options.StoreKey = Postgres.StoreKey;
    }

    [Theory]
    [MemberData(nameof(Storage.StoreContractTests.Cases), MemberType = typeof(Storage.StoreContractTests))]
    public async Task ItKeepsTheContract(string name)
    {
        var source = Own(NpgsqlDataSource.Create(_database.ConnectionString));
        StartWith(builder => builder.UsePostgreSqlStore(store => store.Schema = _schema).Services.AddSingleton(source));
        await RenewalStoreContract.RunAsync(name, Services.GetRequiredService<IRenewalStore>(), Open());
    }

    [Fact]
    public async Task NodesThatStartTogether_MigrateOnce_AndANewerSchemaIsRefused()
    {
        var stores = Enumerable.Range(0, 12).Select(_ => Open()).ToList();
        await Task.WhenAll(stores.Select(store => Task.Run(() => store.ListAsync("any", default))));
        Assert.Equal(
            "1",
            await _database.QueryAsync($"SELECT string_agg(version::text, ' ') FROM {_schema}.migrations")
        );

        await _database.QueryAsync($"INSERT INTO {_schema}.migrations VALUES (99)");
        Assert.Contains(
            "Upgrade CertLifecycle",
            (await Assert.ThrowsAsync<CertLifecycleException>(() => Open().ListAsync("any", default))).Message
        );
    }

    [Fact]
    public async Task ABusyNode_TakesAtMostTenConnections_OfTheHostsLargerPool()
    {
        var source = Own(NpgsqlDataSource.Create($"{_database.ConnectionString};Application Name={_schema}"));
        StartWith(builder => builder.UsePostgreSqlStore(store => store.Schema = _schema).Services.AddSingleton(source));
        var store = Services.GetRequiredService<IRenewalStore>();
        await store.ListAsync("any", default);
        await _database.QueryAsync(
            $"""
            CREATE FUNCTION {_schema}.dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.5); RETURN NEW; END';
            CREATE TRIGGER dawdle BEFORE INSERT ON {_schema}.records FOR EACH ROW EXECUTE FUNCTION {_schema}.dawdle()
            """
        );

        await Task.WhenAll(
            Enumerable
                .Range(0, 24)
                .Select(index =>
                    store.TryWriteAsync(new RecordKey("any", $"r{index}"), "{}"u8.ToArray(), null, default)
                )
        );

        Assert.Equal(
            "True",
            await _database.QueryAsync(
                $"SELECT count(*) BETWEEN 1 AND 10 FROM pg_stat_activity WHERE application_name = '{_schema}'"
            )
        );
    }

    [Fact]
    public async Task AHolderWhoseLeaseWasTakenOver_CanChangeNothing_EvenWithTheRightVersion()
    {
        var stalled = Open(store => store.LeaseDuration = TimeSpan.FromMinutes(5));
        var other = Open(store => store.LeaseDuration = TimeSpan.FromSeconds(1));
        var key = new RecordKey("state", "shop") { Lease = "renewal~shop" };
        var old = await stalled.TryAcquireLeaseAsync(key.Lease, default);
        var version = await stalled.TryWriteAsync(key, "one"u8.ToArray(), null, default);
        await _database.QueryAsync($"UPDATE {_schema}.leases SET expires_at = now()");
        IAsyncDisposable taken = null;
        await Tools.EventuallyAsync(async () =>
        {
            taken = await other.TryAcquireLeaseAsync(key.Lease, default);
            return taken is not null;
        });

        Assert.Contains(
            "taken over",
            (
                await Assert.ThrowsAsync<CertLifecycleException>(() =>
                    stalled.TryWriteAsync(key, "two"u8.ToArray(), version, default)
                )
            ).Message
        );
        await Assert.ThrowsAsync<CertLifecycleException>(() => stalled.TryDeleteAsync(key, version, default));
        await old.DisposeAsync();
        Assert.NotNull(await other.TryWriteAsync(key, "three"u8.ToArray(), version, default));

        // A live holder keeps extending it.
        var end = await _database.QueryAsync($"SELECT expires_at::text FROM {_schema}.leases");
        await Tools.EventuallyAsync(async () =>
            await _database.QueryAsync($"SELECT expires_at > '{end}' FROM {_schema}.leases") == "True"
        );
        await taken.DisposeAsync();
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task AChange_ComesByNotificationAloneOrByPollingAlone(bool notifies)
    {
        var watcher = Open(store =>
            store.PollInterval = notifies ? TimeSpan.FromMinutes(5) : TimeSpan.FromMilliseconds(200)
        );
        var writer = Open();
        var seen = new System.Collections.Concurrent.ConcurrentQueue<string>();
        using var watch = watcher.Watch(RecordKey.Certificates, seen.Enqueue);
        var version = await writer.TryWriteAsync(
            new RecordKey(RecordKey.Certificates, "first"),
            "1"u8.ToArray(),
            null,
            default
        );
        await Tools.EventuallyAsync(() => seen.Contains("first"));
        if (!notifies)
        {
            await _database.QueryAsync(
                await _database.QueryAsync(
                    $"SELECT replace(pg_get_functiondef('{_schema}.announce'::regproc), '_changes', '_unheard')"
                )
            );
        }

        await writer.TryDeleteAsync(new RecordKey(RecordKey.Certificates, "first"), version, default);
        await Tools.EventuallyAsync(() => seen.Count(name => name == "first") == 2);
    }

    [Fact]
    public async Task ABadSetup_StopsTheStart_AndNoMessageHasThePassword()
    {
        foreach (
            var (text, schema, key, expected) in new[]
            {
                (_database.Url, _schema, null, "Set StoreKey"),
                ($"{_database.ConnectionString};Colour=red", _schema, Postgres.StoreKey, "connection string"),
                (_database.Url, "a\"b", Postgres.StoreKey, "Schema must"),
            }
        )
        {
            Configure = options => options.StoreKey = key;
            var message = (
                await Assert.ThrowsAsync<OptionsValidationException>(() =>
                    StartWith(builder => builder.UsePostgreSqlStore(text, store => store.Schema = schema)).ListAsync()
                )
            ).Message;
            Assert.Contains(expected, message);
            Assert.DoesNotContain("marker", message);
        }

        var refusal = await Assert.ThrowsAsync<CertLifecycleException>(() =>
            StartWith(builder => builder.UsePostgreSqlStore($"{_database.ConnectionString}-wrong")).ListAsync()
        );
        Assert.Contains("password authentication failed", refusal.Message);
        Assert.DoesNotContain("marker", refusal + Log);
    }

    [Fact]
    public async Task AFileStore_IsCopiedWhole_AndItsKeysArriveEncrypted()
    {
        Configure = null;
        void Define(ICertLifecycleBuilder builder) =>
            builder.AddCertificate("shop", certificate =>
                Shop(certificate).SaveAsPkcs12("shop.p12", "secret").RunCommand("echo ran >> events")
            );
        StartWith(Define);
        await ExpectAsync(RenewalOutcome.Issued);
        var before = ReadStore();
        var clearRing = (string)System.Text.Json.Nodes.JsonNode.Parse(Read("state/keys/ring.json"))["data"];

        Configure = options => options.StoreKey = Postgres.StoreKey;
        StartWith(builder => Define(builder.UsePostgreSqlStore(_database.Url, store => store.Schema = _schema)));
        Assert.Equal(5, await Manager.CopyStoreAsync(FileStores.Open(At("state"))));
        Assert.Equal(0, await Manager.CopyStoreAsync(FileStores.Open(At("state"))));
        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.Equal(Read("tls/privkey.pem"), (await Manager.GetCertificateAsync("shop")).ExportPrivateKeyPem());
        Assert.Single(await Hooks.GetHistoryAsync());
        await RenewAsync();
        Assert.Equal(1, Ca.AccountCount);
        Assert.Equal(before, ReadStore());

        var dump = Encoding.UTF8.GetString(
            Convert.FromHexString(
                await _database.QueryAsync($"SELECT encode(string_agg(content, ''), 'hex') FROM {_schema}.records")
            )
        );
        Assert.All([clearRing, "PRIVATE KEY", "\"secret\""], secret => Assert.DoesNotContain(secret, dump));
        Assert.Contains(
            "nothing was copied",
            (
                await Assert.ThrowsAsync<CertLifecycleException>(() =>
                    Manager.CopyStoreAsync(FileStores.Open(At("state")))
                )
            ).Message
        );
    }

    [Theory]
    [InlineData(Challenge.Http01)]
    [InlineData(Challenge.TlsAlpn01)]
    public async Task TheNodeThatDidNotOrder_Answers_AndDeliveriesObeyTheirScope(string challenge)
    {
        var hidden = Tools.FreePort();
        Task StartAsync(string node, bool works, int? port) =>
            RunAsync(
                builder =>
                    builder
                        .UsePostgreSqlStore(_database.Url, store => store.Schema = _schema)
                        .AddAutomaticHttps(https =>
                        {
                            https.Names.Add("shop.example.com");
                            https.ConfigureCertificate = (_, certificate) =>
                                certificate
                                    .ValidateInApplication(challenge)
                                    .RunCommand("echo $CERTMATE_EVENT >> each")
                                    .RunCommand("echo $CERTMATE_EVENT >> once", hook =>
                                        hook.Scope = DeliveryScope.Cluster
                                    );
                        })
                        .Services.PostConfigure<CertLifecycleOptions>(options =>
                        {
                            options.NodeName = node;
                            options.RunInBackground = works;
                        }),
                host =>
                {
                    if (port is not null)
                        host.WebHost.UseUrls($"https://127.0.0.1:{port}");
                }
            );

        await StartAsync("answers", works: false, port: null);
        await Task.WhenAll(StartAsync("one", works: true, hidden), StartAsync("two", works: true, Tools.FreePort()));
        await UntilServedAsync("shop.example.com");
        await Tools.EventuallyAsync(
            async () =>
                Lines("each").Length == 2
                && await ServedAsync(hidden, "shop.example.com") == await ServedAsync("shop.example.com"),
            () => Log
        );

        await Manager.RenewAsync("https-shop.example.com", new() { Force = true, NoCache = true });
        await Tools.EventuallyAsync(
            async () =>
                Lines("each").Length == 4 && await ServedAsync("shop.example.com") == SerialOf("shop.example.com"),
            () => Log
        );
        Assert.Equal(["created", "renewed"], Lines("once"));
        Assert.Equal(2, Ca.OrderCount);
        Assert.Equal(1, Ca.AccountCount);
    }

    [Fact]
    public async Task ANodeThatStartsWhileTheDatabaseIsReadOnly_Serves()
    {
        StartWith(builder =>
            builder
                .UsePostgreSqlStore(_database.Url, store => store.Schema = _schema)
                .AddCertificate("shop", shop => Shop(shop))
        );
        await ExpectAsync(RenewalOutcome.Issued);

        var readOnly = $"{_database.ConnectionString};Options=-c default_transaction_read_only=on";
        await RunAsync(builder =>
            builder.UsePostgreSqlStore(readOnly, store => store.Schema = _schema).AddAutomaticHttps("shop.example.com")
        );

        Assert.Equal(SerialOf("shop.example.com"), await ServedAsync("shop.example.com"));
    }

    private IRenewalStore Open(Action<PostgreSqlStoreOptions> configure = null)
    {
        StartWith(builder => builder.UsePostgreSqlStore(_database.Url, store =>
            {
                store.Schema = _schema;
                configure?.Invoke(store);
            }));
        return Services.GetRequiredService<IRenewalStore>();
    }
}
