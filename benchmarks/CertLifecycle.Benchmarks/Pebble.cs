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
        double timeoutSeconds = 600
    )
    {
        for (var tries = 1; ; tries++)
        {
            using var pebble = new Pebble();
            await pebble.StartAsync();
            using var timeout = new CancellationTokenSource(TimeSpan.FromSeconds(timeoutSeconds));
            try
            {
                return await measure(pebble, timeout.Token);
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

        var opensslArguments =
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=Pebble "
            + "-addext subjectAltName=IP:127.0.0.1 -keyout root.key -out root.pem";
        await Machine.RunAsync("openssl", opensslArguments.Split(' '), folder);

        var configuration = $$"""
            {
              "pebble": {
                "listenAddress": "127.0.0.1:{{_port}}",
                "certificate": "root.pem",
                "privateKey": "root.key",
                "httpPort": {{HttpPort}},
                "tlsPort": {{Machine.FreePort()}},
                "certificateValidityPeriod": 7776000
              }
            }
            """;
        await File.WriteAllTextAsync(Path.Combine(folder, "pebble.json"), configuration);

        var dnsServer = StartDnsServer(dns, control);
        var ca = StartCa(folder, dns);
        await dnsServer.ListeningAsync(control);
        await ca.ListeningAsync(_port);
    }

    private Child StartDnsServer(int dnsPort, int controlPort)
    {
        string[] addresses = ["-dns01", $"127.0.0.1:{dnsPort}", "-management", $"127.0.0.1:{controlPort}"];
        string[] switchedOff = ["-http01", "", "-https01", "", "-tlsalpn01", "", "-defaultIPv6", ""];
        var child = new Child("pebble-challtestsrv", [.. addresses, .. switchedOff], isQuiet: true);
        _children.Add(child);
        return child;
    }

    private Child StartCa(string folder, int dnsPort)
    {
        string[] arguments = ["-config", "pebble.json", "-dnsserver", $"127.0.0.1:{dnsPort}"];
        Dictionary<string, string> variables = new()
        {
            ["PEBBLE_VA_NOSLEEP"] = "1",
            ["PEBBLE_WFE_NONCEREJECT"] = "0",
            ["PEBBLE_AUTHZREUSE"] = "0",
        };
        var child = new Child("pebble", arguments, folder, variables, isQuiet: true);
        _children.Add(child);
        return child;
    }
}
