namespace CertLifecycle.Tests.Cluster;

public sealed class ClusterTests(Postgres database) : WebRig, IClassFixture<Postgres>
{
    [Fact]
    public async Task ThreeProcessesBehindAProxy_IssueEachOnce_ThroughAKillAFreezeAndADatabaseRestart()
    {
        string[] names = [.. Enumerable.Range(0, 100).Select(index => $"site{index}.example.com")];
        (int Http, int Https)[] ports = [.. Enumerable.Range(0, 3).Select(_ => (Tools.FreePort(), Tools.FreePort()))];

        // A request that a dead or frozen node leaves unanswered goes to the next.
        Write(
            "haproxy.cfg",
            $"""
            defaults
              mode http
              timeout connect 1s
              timeout server 1s
              timeout client 30s
              retries 30
              option redispatch 1
              retry-on all-retryable-errors
            listen web
              bind {Http}
              balance roundrobin
                option httpchk GET /
                http-check expect status 404
                default-server check inter 500ms fall 2 rise 1
            {string.Concat(ports.Select((port, index) => $"  server node{index} 127.0.0.1:{port.Http}\n"))}
            """
        );
        await Own(new Child("haproxy", ["-db", "-f", At("haproxy.cfg")])).ListeningAsync(Http.Port);
        // Slow at first, so that the faults meet open orders.
        Ca.Options.FinalizeDelay = TimeSpan.FromSeconds(4);
        string[] shared =
        [
            "--Database",
            database.Url,
            "--StoreKey",
            Postgres.StoreKey,
            "--Names",
            string.Join(',', names),
            "--MaxConcurrentRenewals",
            "3",
            "--Acme:Directory",
            $"{Ca.Listen()}",
            "--Acme:TrustedRootsFile",
            Write("root.pem", Ca.RootPem),
            "--Acme:AcceptTermsOfService",
            "true",
        ];
        var nodes = ports
            .Select(
                (port, index) =>
                    Own(
                        new Child(
                            "dotnet",
                            [
                                Tools.Built("tests/Worker"),
                                "--NodeName",
                                $"node{index}",
                                "--Urls",
                                $"http://127.0.0.1:{port.Http};https://127.0.0.1:{port.Https}",
                                .. shared,
                            ]
                        )
                    )
            )
            .ToList();
        string Output() =>
            string.Join(
                "\n",
                nodes.SelectMany(node =>
                    node.Output.Split('\n')
                        .Where(line => !line.StartsWith("info", StringComparison.Ordinal))
                        .TakeLast(15)
                )
            );
        await Tools.EventuallyAsync(
            () => nodes.TrueForAll(node => node.Output.Contains("[1002]", StringComparison.Ordinal)),
            Output
        );

        await FreezeMidOrderAsync(0);
        await nodes[0].KillAsync();
        await FreezeMidOrderAsync(1);
        await Tools.EventuallyAsync(async () => await OrdersHeldAsync(1) == 0, Output);
        await ShellAsync($"kill -CONT {nodes[1].Id}");
        await Tools.EventuallyAsync(
            () => nodes[1].Output.Contains("another has taken over", StringComparison.Ordinal),
            Output
        );

        var known = Ca.Certificates[0];
        await UntilServedAsync(known.Names[0], ports[2].Https);
        await database.StopAsync();
        TestContext.Current.TestOutputHelper.WriteLine(
            $"The database stopped after {Ca.Certificates.Count} certificates."
        );
        Ca.Options.FinalizeDelay = TimeSpan.Zero;
        Assert.Equal(known.SerialNumber, await ServedAsync(ports[2].Https, known.Names[0]));
        await database.StartAsync();

        foreach (var (name, port) in names.SelectMany(name => ports[1..].Select(port => (name, port.Https))))
        {
            await Tools.EventuallyAsync(async () => await ServedAsync(port, name) is not null, Output);
            Assert.Equal(SerialOf(name), await ServedAsync(port, name));
        }

        Assert.Equal(names.Order(), Ca.Certificates.Select(certificate => certificate.Names.Single()).Order());
        Assert.Equal(1, Ca.AccountCount);

        async Task<int> OrdersHeldAsync(int node) =>
            int.Parse(
                await database.QueryAsync(
                    $"""
                    SELECT count(*) FROM certlifecycle.leases JOIN certlifecycle.records ON collection = 'state' AND 'renewal~' || records.name = leases.name
                    WHERE holder = 'node{node}' AND convert_from(content, 'UTF8') LIKE '%"pending"%'
                    """
                ),
                null
            );

        Task FreezeMidOrderAsync(int node) =>
            Tools.EventuallyAsync(
                async () =>
                {
                    await ShellAsync($"kill -STOP {nodes[node].Id}; sleep 0.3");
                    var isMidOrder = await OrdersHeldAsync(node) > 0;
                    await ShellAsync(isMidOrder ? "true" : $"kill -CONT {nodes[node].Id}; sleep 0.1");
                    return isMidOrder;
                },
                Output
            );
    }
}
