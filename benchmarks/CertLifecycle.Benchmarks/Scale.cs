using System.Diagnostics;

namespace CertLifecycle.Benchmarks;

/// <summary>Many renewals, of which none is due.</summary>
internal static class Scale
{
    private const int Many = 10_000;

    public static async Task NothingDueAsync()
    {
        var ours = await RenewAsync(await Fleet.GetAsync(Many), Many, rounds: 5);
        var certbot = await Pebble.WithAsync(
            async (pebble, _) =>
            {
                var folder = Machine.Fresh("client");
                await Issuing.CertbotAsync(pebble, folder, "one.example.com");
                await CopyLineageAsync(folder, "one.example.com");
                return await Machine.RunAsync(
                    "certbot",
                    ["renew", "--no-random-sleep-on-renew", .. Issuing.CertbotFolders(folder)],
                    variables: new() { ["REQUESTS_CA_BUNDLE"] = Pebble.Roots },
                    cancellationToken: default
                );
            }
        );
        if (certbot.Output.Split("(skipped)").Length != Many + 1)
            throw new InvalidOperationException("certbot has measured something else.");

        var speedup = certbot.Seconds / ours.Seconds;
        Console.WriteLine(
            $"certbot: {certbot.Seconds:F1} s; our tool: {ours.Seconds:F2} s, {speedup:F1} times as fast"
        );
    }

    public static async Task LargeStoresAsync()
    {
        foreach (var count in new[] { Many, 10 * Many })
        {
            var folder = await Fleet.GetAsync(count);
            await MeasureAsync($"files, {count}", folder, count);
            using var database = new Postgres();
            await database.StartAsync();
            await database.LoadAsync(folder);
            await MeasureAsync($"PostgreSQL, {count}", database.Url, count);
        }
    }

    private static async Task MeasureAsync(string label, string store, int count)
    {
        var run = await RenewAsync(store, count, rounds: 3);
        var started = Stopwatch.GetTimestamp();
        using var host = await Hosts.StartAsync(store, port: null, count);
        var ready = Stopwatch.GetElapsedTime(started).TotalSeconds;
        await Task.Delay(TimeSpan.FromSeconds(10));
        var before = host.CpuSeconds;
        await Task.Delay(TimeSpan.FromSeconds(30));
        Console.WriteLine(
            $"{label}: the tool takes {run.Seconds:F2} s and {run.PeakMegabytes:F0} MB. "
                + $"A host has seen all after {ready:F1} s, takes {host.PeakMegabytes:F0} MB, "
                + $"idles at {(host.CpuSeconds - before) / 30:P2} of a core, and {host.Output.Split('\n')[^1]}"
        );
    }

    private static async Task<Run> RenewAsync(string store, int count, int rounds)
    {
        List<Run> runs = [];
        for (var round = 0; round < rounds; round++)
            runs.Add(await Machine.RunAsync(Machine.Tool, ["renew", "--store", store], variables: Fleet.Variables));

        if (runs.Exists(run => run.Output != $"{count} renewals: {count} up to date, 0 failing."))
        {
            var excerpt = string.Concat(runs[0].Output.Take(500));
            throw new InvalidOperationException($"The run measured something else: {excerpt}");
        }

        return runs.OrderBy(run => run.Seconds).ElementAt(rounds / 2);
    }

    private static async Task CopyLineageAsync(string folder, string name)
    {
        var conf = await File.ReadAllTextAsync($"{folder}/renewal/{name}.conf");
        foreach (var copy in Enumerable.Range(1, Many - 1).Select(index => $"c{index}"))
        {
            await File.WriteAllTextAsync(
                $"{folder}/renewal/{copy}.conf",
                conf.Replace(name, copy, StringComparison.Ordinal)
            );
            Directory.CreateDirectory($"{folder}/archive/{copy}");
            Directory.CreateDirectory($"{folder}/live/{copy}");
            foreach (var file in (string[])["cert", "chain", "fullchain", "privkey"])
            {
                File.Copy($"{folder}/archive/{name}/{file}1.pem", $"{folder}/archive/{copy}/{file}1.pem");
                File.CreateSymbolicLink($"{folder}/live/{copy}/{file}.pem", $"../../archive/{copy}/{file}1.pem");
            }
        }
    }
}
