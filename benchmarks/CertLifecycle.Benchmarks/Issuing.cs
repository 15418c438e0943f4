using System.Diagnostics;
using System.Net;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Benchmarks;

/// <summary>Getting certificates from Pebble over http-01, with P-256 keys.</summary>
internal static class Issuing
{
    private const int Bulk = 1000;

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
                const string Name = "one.example.com";
                var listen = $"127.0.0.1:{pebble.HttpPort}";
                (string Client, Func<string, Task<Run>> RunAsync)[] clients =
                [
                    ("certbot", folder => CertbotAsync(pebble, folder, Name)),
                    ("lego", folder =>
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
                                listen,
                                "run",
                            ],
                            variables: new() { ["LEGO_CA_CERTIFICATES"] = Pebble.Roots }
                        )
                    ),
                    ("our tool", folder =>
                        Machine.RunAsync(
                            Machine.Tool,
                            [
                                "acme",
                                "enroll",
                                "--store",
                                "state",
                                "--directory",
                                pebble.Directory,
                                "--ca-bundle",
                                Pebble.Roots,
                                "--accept-tos",
                                "--dns-names",
                                Name,
                                "--listen",
                                listen,
                                "--cert",
                                "cert.pem",
                                "--key",
                                "key.pem",
                            ],
                            folder
                        )
                    ),
                    ("our native AOT sample", folder =>
                        Machine.RunAsync(
                            Machine.At("aot/NativeAot"),
                            [pebble.Directory, Pebble.Roots, Name, listen],
                            folder
                        )
                    ),
                ];
                List<(string Client, double Seconds)> runs = [];
                foreach (var (client, runAsync) in Enumerable.Repeat(clients, 8).SelectMany(round => round))
                    runs.Add((client, (await runAsync(Machine.Fresh("client"))).Seconds));

                var medians = runs.Skip(clients.Length)
                    .GroupBy(run => run.Client)
                    .Select(group => (group.Key, Seconds: Machine.Median(group.Select(run => run.Seconds))))
                    .ToList();
                medians.ForEach(one =>
                    Console.WriteLine(
                        $"{one.Key}: {one.Seconds:F3} s, {medians[0].Seconds / one.Seconds:F1} times as fast as certbot"
                    )
                );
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
                var usual = await AcmezAsync(pebble, 9, 1, 0, token);
                var tuned = await AcmezAsync(pebble, 200, 1, 5, token);
                using var wire = new Wire();
                await using var services = AddEngine(pebble, wire, _ => { }).Services.BuildServiceProvider();
                var manager = services.GetRequiredService<ICertificateManager>();
                List<double> each = [];
                for (var index = 0; index < 200; index++)
                {
                    var started = Stopwatch.GetTimestamp();
                    await manager.CreateAsync(
                        Define(new CertificateBuilder($"c{index}"), index, pebble).Build(),
                        token
                    );
                    InnerBenchmarks.Expect(RenewalOutcome.Issued, await manager.RenewAsync($"c{index}", null, token));
                    each.Add(Stopwatch.GetElapsedTime(started).TotalSeconds);
                }
                Console.WriteLine(
                    $"acmez: {usual[1] * 1000:F1} ms; tuned: {tuned[1] * 1000:F1} ms and {tuned[2] / 200:F2} requests"
                );
                Console.WriteLine(
                    $"ours: {Machine.Median(each) * 1000:F1} ms, {Machine.Median(each) / tuned[1]:F2} times tuned acmez's, and {wire.Requests / 200.0:F2} requests"
                );
                return true;
            }
        );
    }

    public static async Task BulkAsync()
    {
        var usual = await Pebble.WithAsync((pebble, token) => AcmezAsync(pebble, Bulk, 16, 0, token), 90);
        var cold = await OurBulkAsync();
        List<(double[] Acmez, (double Seconds, int Requests) Ours)> rounds = [];
        for (var round = 0; round < 5; round++)
        {
            rounds.Add(
                (
                    await Pebble.WithAsync((pebble, token) => AcmezAsync(pebble, Bulk, 16, 5, token), 15),
                    await OurBulkAsync()
                )
            );
        }

        var acmez = Bulk / Machine.Median(rounds.Select(round => round.Acmez[0]));
        var ours = Bulk / Machine.Median(rounds.Select(round => round.Ours.Seconds));
        Console.WriteLine(
            $"acmez: {Bulk / usual[0]:F0}/s; tuned: {acmez:F0}/s and {rounds.Average(round => round.Acmez[2]) / Bulk:F2} requests"
        );
        Console.WriteLine(
            $"ours: {ours:F0}/s, {ours / acmez:P0} of tuned acmez, and {rounds.Average(round => round.Ours.Requests) / Bulk:F2} requests; the first, uncounted round: {Bulk / cold.Seconds:F0}/s"
        );
    }

    private static async Task<double[]> AcmezAsync(
        Pebble pebble,
        int count,
        int inFlight,
        int pollMilliseconds,
        CancellationToken token
    ) =>
        (
            await Machine.RunAsync(
                Machine.At("peer"),
                [
                    "acmez",
                    pebble.Directory,
                    Pebble.Roots,
                    $"{pebble.HttpPort}",
                    $"{count}",
                    $"{inFlight}",
                    $"{pollMilliseconds}",
                ],
                cancellationToken: token
            )
        ).Numbers;

    /// <summary>The time includes storing the definitions.</summary>
    public static Task<(double Seconds, int Requests)> OurBulkAsync() =>
        Pebble.WithAsync(
            async (pebble, token) =>
            {
                using var wire = new Wire();
                var builder = AddEngine(pebble, wire, options => options.MaxConcurrentRenewals = 16);
                foreach (var index in Enumerable.Range(0, Bulk))
                    builder.AddCertificate($"c{index}", certificate => Define(certificate, index, pebble));
                await using var services = builder.Services.BuildServiceProvider();
                var started = Stopwatch.GetTimestamp();
                InnerBenchmarks.Expect(
                    RenewalOutcome.Issued,
                    await services.GetRequiredService<ICertificateManager>().RenewDueAsync(token)
                );
                return (Stopwatch.GetElapsedTime(started).TotalSeconds, wire.Requests);
            },
            25
        );

    private static CertificateBuilder Define(CertificateBuilder certificate, int index, Pebble pebble) =>
        certificate
            .ForNames($"c{index}.example.com")
            .ValidateWithHttp(new IPEndPoint(IPAddress.Loopback, pebble.HttpPort));

    private static ICertLifecycleBuilder AddEngine(Pebble pebble, Wire wire, Action<CertLifecycleOptions> configure) =>
        new ServiceCollection()
            .AddCertLifecycle(options =>
            {
                options.Acme.Directory = new Uri(pebble.Directory);
                options.Acme.AcceptTermsOfService = true;
            })
            .Services.AddCertLifecycle(configure)
            .UseFileStore(Machine.Fresh("client"))
            .UseHttpHandler(_ => wire);
}
