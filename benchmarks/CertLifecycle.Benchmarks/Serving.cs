using System.Diagnostics;
using CertLifecycle.Testing;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Benchmarks;

/// <summary>Serving certificates, on one node and on two.</summary>
internal static class Serving
{
    private const int Names = 10_000;

    /// <summary>
    /// The two servers take turns. The first rounds, in which ours opens each certificate, are not counted.
    /// </summary>
    public static async Task HandshakesAsync()
    {
        var store = await Fleet.GetAsync(Names);
        var plainPort = Machine.FreePort();
        var ourPort = Machine.FreePort();
        using var plain = await new Child(
            Environment.ProcessPath!,
            ["serve", $"{Hosts.Fixed}{store}/../tls/c0", $"{plainPort}"]
        ).ListeningAsync(plainPort);
        using var ours = await Hosts.StartAsync(store, ourPort, Names);
        List<(double Plain, double Ours)> rounds = [];
        for (var round = 0; round < 9; round++)
            rounds.Add((await RateAsync(plainPort), await RateAsync(ourPort)));

        var counted = rounds.Skip(2).ToList();
        var plainRate = Machine.Median(counted.Select(round => round.Plain));
        var ourRate = Machine.Median(counted.Select(round => round.Ours));
        var ratio = Machine.Median(counted.Select(round => round.Ours / round.Plain));
        Console.WriteLine($"Kestrel with one certificate: {plainRate:F0}/s and {plain.PeakMegabytes:F0} MB");
        Console.WriteLine(
            $"ours: {ourRate:F0}/s, {ratio:P0} of that, and {ours.PeakMegabytes:F0} MB; "
                + $"each name's first handshake: {rounds[0].Ours:F0}/s"
        );

        static async Task<double> RateAsync(int port)
        {
            var run = await Machine.RunAsync(Machine.At("peer"), ["handshakes", $"{port}", $"{Names}", $"{Names}"]);
            var seconds = run.Numbers[0];
            return Names / seconds;
        }
    }

    /// <summary>From the start of a renewal on one node until another would serve the new certificate.</summary>
    public static async Task ClusterAsync()
    {
        using var database = new Postgres();
        await database.StartAsync();
        await using var ca = new TestCa { Options = { Validation = TestValidation.PreApproved } };
        await using var one = Node("one");
        await using var other = Node("other");
        var manager = one.GetRequiredService<ICertificateManager>();
        var selector = other.GetRequiredService<ICertificateSelector>();
        await manager.CreateAsync(new CertificateBuilder("shop").ForNames("shop.example.com").Build());
        await selector.RefreshAsync();

        List<double> times = [];
        for (var round = 0; round < 21; round++)
        {
            var started = Stopwatch.GetTimestamp();
            InnerBenchmarks.Expect(
                RenewalOutcome.Issued,
                await manager.RenewAsync("shop", new() { Force = true, NoCache = true })
            );
            while (
                (await selector.SelectAsync("shop.example.com"))?.TargetCertificate.SerialNumber
                != ca.Certificates[^1].SerialNumber
            )
            {
                await Task.Delay(1);
            }
            times.Add(Stopwatch.GetElapsedTime(started).TotalMilliseconds);
        }
        Console.WriteLine(
            $"Another node serves a renewal {Machine.Median(times):F0} ms after its start, "
                + $"and at worst after {times.Max():F0} ms"
        );

        ServiceProvider Node(string name) =>
            new ServiceCollection()
                .AddCertLifecycle(options =>
                {
                    options.Acme.Directory = ca.DirectoryUrl;
                    options.Acme.AcceptTermsOfService = true;
                    options.StoreKey = Fleet.StoreKey;
                    options.NodeName = name;
                })
                .UsePostgreSqlStore(database.Url)
                .UseHttpHandler(_ => ca.CreateHandler())
                .Services.BuildServiceProvider();
    }
}
