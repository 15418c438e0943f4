using System.Diagnostics;
using System.Net;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Benchmarks;

/// <summary>Getting certificates from Pebble over http-01, with P-256 keys.</summary>
internal static class Issuing
{
    private const int Bulk = 1000;
    private const int BulkInFlight = 16;
    private const int WarmCount = 200;
    private const int TunedPollMilliseconds = 5;
    private const string Name = "one.example.com";

    public static string[] CertbotFolders(string folder) =>
        ["--config-dir", folder, "--work-dir", $"{folder}/work", "--logs-dir", $"{folder}/logs"];

    public static Task<Run> CertbotAsync(Pebble pebble, string folder, string name) =>
        Machine.RunAsync(
            "certbot",
            [
                "certonly",
                "-n",
                "--agree-tos",
                "--register-unsafely-without-email",
                "--server",
                pebble.Directory,
                "--standalone",
                "--http-01-address",
                "127.0.0.1",
                "--http-01-port",
                $"{pebble.HttpPort}",
                "-d",
                name,
                .. CertbotFolders(folder),
            ],
            variables: new() { ["REQUESTS_CA_BUNDLE"] = Pebble.Roots }
        );

    /// <summary>
    /// Each run starts from an empty folder, so it also makes an account. The clients take turns, and the first round
    /// is not counted.
    /// </summary>
    public static Task WholeProcessAsync() =>
        Pebble.WithAsync(
            async (pebble, _) =>
            {
                (string Client, Func<string, Task<Run>> RunAsync)[] clients =
                [
                    ("certbot", folder => CertbotAsync(pebble, folder, Name)),
                    ("lego", folder => LegoAsync(pebble, folder)),
                    ("our tool", folder => ToolAsync(pebble, folder)),
                    ("our native AOT sample", folder => AotSampleAsync(pebble, folder)),
                ];
                var times = clients.ToDictionary(entry => entry.Client, _ => new List<double>());
                for (var round = 0; round < 8; round++)
                {
                    foreach (var (client, runAsync) in clients)
                    {
                        var run = await runAsync(Machine.Fresh("client"));
                        if (round > 0)
                            times[client].Add(run.Seconds);
                    }
                }

                var certbot = Machine.Median(times["certbot"]);
                foreach (var (client, _) in clients)
                {
                    var seconds = Machine.Median(times[client]);
                    Console.WriteLine($"{client}: {seconds:F3} s, {certbot / seconds:F1} times as fast as certbot");
                }

                return true;
            }
        );

    /// <summary>
    /// Ours includes storing a new definition, and comes after 1,000 others that let the runtime optimize.
    /// </summary>
    public static async Task WarmAsync()
    {
        await OurBulkAsync();
        await Pebble.WithAsync(
            async (pebble, token) =>
            {
                var usual = await AcmezAsync(pebble, count: 9, inFlight: 1, pollMilliseconds: 0, token);
                var tuned = await AcmezAsync(pebble, WarmCount, inFlight: 1, TunedPollMilliseconds, token);

                using var handler = new PebbleHandler();
                await using var services = AddEngine(pebble, handler, _ => { }).Services.BuildServiceProvider();
                var manager = services.GetRequiredService<ICertificateManager>();
                List<double> times = [];
                for (var index = 0; index < WarmCount; index++)
                {
                    var started = Stopwatch.GetTimestamp();
                    await manager.CreateAsync(
                        Define(new CertificateBuilder($"c{index}"), index, pebble).Build(),
                        token
                    );
                    InnerBenchmarks.Expect(RenewalOutcome.Issued, await manager.RenewAsync($"c{index}", null, token));
                    times.Add(Stopwatch.GetElapsedTime(started).TotalSeconds);
                }

                var ours = Machine.Median(times);
                Console.WriteLine(
                    $"acmez: {usual.MedianSeconds * 1000:F1} ms; "
                        + $"tuned: {tuned.MedianSeconds * 1000:F1} ms and {tuned.Requests / WarmCount:F2} requests"
                );
                Console.WriteLine(
                    $"ours: {ours * 1000:F1} ms, {ours / tuned.MedianSeconds:F2} times tuned acmez's, "
                        + $"and {(double)handler.Requests / WarmCount:F2} requests"
                );
                return true;
            }
        );
    }

    public static async Task BulkAsync()
    {
        var usual = await AcmezBulkAsync(pollMilliseconds: 0, timeoutSeconds: 90);
        var cold = await OurBulkAsync();

        List<AcmezRun> acmezRuns = [];
        List<(double Seconds, int Requests)> ourRuns = [];
        for (var round = 0; round < 5; round++)
        {
            acmezRuns.Add(await AcmezBulkAsync(TunedPollMilliseconds, timeoutSeconds: 15));
            ourRuns.Add(await OurBulkAsync());
        }

        var acmezRate = Bulk / Machine.Median(acmezRuns.Select(run => run.TotalSeconds));
        var acmezRequests = acmezRuns.Average(run => run.Requests) / Bulk;
        Console.WriteLine(
            $"acmez: {Bulk / usual.TotalSeconds:F0}/s; tuned: {acmezRate:F0}/s and {acmezRequests:F2} requests"
        );

        var ourRate = Bulk / Machine.Median(ourRuns.Select(run => run.Seconds));
        var ourRequests = ourRuns.Average(run => run.Requests) / Bulk;
        Console.WriteLine(
            $"ours: {ourRate:F0}/s, {ourRate / acmezRate:P0} of tuned acmez, and {ourRequests:F2} requests; "
                + $"the first, uncounted round: {Bulk / cold.Seconds:F0}/s"
        );
    }

    private static Task<Run> LegoAsync(Pebble pebble, string folder) =>
        Machine.RunAsync(
            "lego",
            [
                "--server",
                pebble.Directory,
                "-a",
                "-m",
                "ops@example.com",
                "--path",
                folder,
                "-d",
                Name,
                "--http",
                "--http.port",
                ListenAddress(pebble),
                "run",
            ],
            variables: new() { ["LEGO_CA_CERTIFICATES"] = Pebble.Roots }
        );

    private static Task<Run> ToolAsync(Pebble pebble, string folder)
    {
        string[] issuer = ["--directory", pebble.Directory, "--ca-bundle", Pebble.Roots, "--accept-tos"];
        string[] validation = ["--dns-names", Name, "--listen", ListenAddress(pebble)];
        string[] files = ["--cert", "cert.pem", "--key", "key.pem"];
        return Machine.RunAsync(
            Machine.Tool,
            ["acme", "enroll", "--store", "state", .. issuer, .. validation, .. files],
            folder
        );
    }

    private static Task<Run> AotSampleAsync(Pebble pebble, string folder) =>
        Machine.RunAsync(
            Machine.At("aot/NativeAot"),
            [pebble.Directory, Pebble.Roots, Name, ListenAddress(pebble)],
            folder
        );

    private static string ListenAddress(Pebble pebble) => $"127.0.0.1:{pebble.HttpPort}";

    private static Task<AcmezRun> AcmezBulkAsync(int pollMilliseconds, double timeoutSeconds) =>
        Pebble.WithAsync(
            (pebble, token) => AcmezAsync(pebble, Bulk, BulkInFlight, pollMilliseconds, token),
            timeoutSeconds
        );

    private static async Task<AcmezRun> AcmezAsync(
        Pebble pebble,
        int count,
        int inFlight,
        int pollMilliseconds,
        CancellationToken token
    )
    {
        string[] server = [pebble.Directory, Pebble.Roots, $"{pebble.HttpPort}"];
        string[] load = [$"{count}", $"{inFlight}", $"{pollMilliseconds}"];
        var run = await Machine.RunAsync(Machine.At("peer"), ["acmez", .. server, .. load], cancellationToken: token);

        var numbers = run.Numbers;
        return new AcmezRun(TotalSeconds: numbers[0], MedianSeconds: numbers[1], Requests: numbers[2]);
    }

    /// <summary>The time includes storing the definitions.</summary>
    public static Task<(double Seconds, int Requests)> OurBulkAsync() =>
        Pebble.WithAsync(
            async (pebble, token) =>
            {
                using var handler = new PebbleHandler();
                var builder = AddEngine(pebble, handler, options => options.MaxConcurrentRenewals = BulkInFlight);
                foreach (var index in Enumerable.Range(0, Bulk))
                    builder.AddCertificate($"c{index}", certificate => Define(certificate, index, pebble));
                await using var services = builder.Services.BuildServiceProvider();
                var started = Stopwatch.GetTimestamp();
                InnerBenchmarks.Expect(
                    RenewalOutcome.Issued,
                    await services.GetRequiredService<ICertificateManager>().RenewDueAsync(token)
                );
                return (Stopwatch.GetElapsedTime(started).TotalSeconds, handler.Requests);
            },
            timeoutSeconds: 25
        );

    private static CertificateBuilder Define(CertificateBuilder certificate, int index, Pebble pebble) =>
        certificate
            .ForNames($"c{index}.example.com")
            .ValidateWithHttp(new IPEndPoint(IPAddress.Loopback, pebble.HttpPort));

    private static ICertLifecycleBuilder AddEngine(
        Pebble pebble,
        PebbleHandler handler,
        Action<CertLifecycleOptions> configure
    ) =>
        new ServiceCollection()
            .AddCertLifecycle(options =>
            {
                options.Acme.Directory = new Uri(pebble.Directory);
                options.Acme.AcceptTermsOfService = true;
            })
            .Services.AddCertLifecycle(configure)
            .UseFileStore(Machine.Fresh("client"))
            .UseHttpHandler(_ => handler);

    private sealed record AcmezRun(double TotalSeconds, double MedianSeconds, double Requests);
}
