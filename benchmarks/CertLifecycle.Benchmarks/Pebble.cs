using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Benchmarks;

/// <summary>
/// Pebble with no sleeps and no rejected nonces, and a DNS server that answers loopback for every name.
/// </summary>
internal sealed class Pebble : IDisposable
{
    private readonly List<Child> _children = [];
    private readonly int _port = Machine.FreePort();

    public int HttpPort { get; } = Machine.FreePort();

    public string Directory => $"https://127.0.0.1:{_port}/dir";

    public static string Roots => Machine.At("pebble/root.pem");

    /// <summary>
    /// Pebble can deadlock under parallel orders. Such a run is discarded, and made again on a new one.
    /// </summary>
    public static async Task<T> WithAsync<T>(
        Func<Pebble, CancellationToken, Task<T>> measure,
        double patienceSeconds = 600
    )
    {
        for (var tries = 1; ; tries++)
        {
            using var pebble = new Pebble();
            await pebble.StartAsync();
            using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(patienceSeconds));
            try
            {
                return await measure(pebble, patience.Token);
            }
            catch (OperationCanceledException) when (tries < 5)
            {
                Console.WriteLine("Pebble hangs, so this run is discarded.");
            }
        }
    }

    public void Dispose() => _children.ForEach(child => child.Dispose());

    private async Task StartAsync()
    {
        var folder = Machine.Fresh("pebble");
        var dns = Machine.FreePort();
        var control = Machine.FreePort();
        await Machine.RunAsync(
            "openssl",
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=Pebble -addext subjectAltName=IP:127.0.0.1 -keyout root.key -out root.pem".Split(
                ' '
            ),
            folder
        );
        await File.WriteAllTextAsync(
            Path.Combine(folder, "pebble.json"),
            $$"""
            { "pebble": { "listenAddress": "127.0.0.1:{{_port}}", "certificate": "root.pem", "privateKey": "root.key", "httpPort": {{HttpPort}}, "tlsPort": {{Machine.FreePort()}}, "certificateValidityPeriod": 7776000 } }
            """
        );
        _children.Add(
            new Child(
                "pebble-challtestsrv",
                [
                    "-dns01",
                    $"127.0.0.1:{dns}",
                    "-management",
                    $"127.0.0.1:{control}",
                    "-http01",
                    "",
                    "-https01",
                    "",
                    "-tlsalpn01",
                    "",
                    "-defaultIPv6",
                    "",
                ],
                isQuiet: true
            )
        );
        _children.Add(
            new Child(
                "pebble",
                ["-config", "pebble.json", "-dnsserver", $"127.0.0.1:{dns}"],
                folder,
                new()
                {
                    ["PEBBLE_VA_NOSLEEP"] = "1",
                    ["PEBBLE_WFE_NONCEREJECT"] = "0",
                    ["PEBBLE_AUTHZREUSE"] = "0",
                },
                isQuiet: true
            )
        );
        await _children[0].ListeningAsync(control);
        await _children[1].ListeningAsync(_port);
    }
}

/// <summary>Counts the requests to Pebble, and lets one newOrder through at a time.</summary>
internal sealed class Wire : DelegatingHandler
{
    private readonly SemaphoreSlim _orders = new(1);
    private int _requests;

    public Wire()
    {
        var policy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
        };
        policy.CustomTrustStore.ImportFromPemFile(Pebble.Roots);
        InnerHandler = new SocketsHttpHandler
        {
            UseProxy = false,
            UseCookies = false,
            SslOptions = { CertificateChainPolicy = policy },
        };
    }

    public int Requests => _requests;

    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        Interlocked.Increment(ref _requests);
        if (request.RequestUri!.AbsolutePath != "/order-plz")
            return await base.SendAsync(request, cancellationToken);
        await _orders.WaitAsync(cancellationToken);
        try
        {
            return await base.SendAsync(request, cancellationToken);
        }
        finally
        {
            _orders.Release();
        }
    }

    protected override void Dispose(bool disposing)
    {
        _orders.Dispose();
        base.Dispose(disposing);
    }
}
