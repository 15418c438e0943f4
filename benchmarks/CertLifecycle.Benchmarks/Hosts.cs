using System.Diagnostics;
using System.Net;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.Benchmarks;

/// <summary>This program as an application with the background service, in a process of its own.</summary>
internal static class Hosts
{
    /// <summary>
    /// In place of a store: Kestrel alone, with one certificate from the PEM files in the folder that follows.
    /// </summary>
    public const string Fixed = "fixed:";

    public static Task<Child> StartAsync(string store, int? port, int count) =>
        new Child(Environment.ProcessPath!, ["serve", store, $"{port}"]).UntilAsync(host =>
            host.Output.Contains($"of {count} in", StringComparison.Ordinal)
        );

    public static async Task ServeAsync(string store, string port)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        if (store.StartsWith(Fixed, StringComparison.Ordinal) && store[Fixed.Length..] is var folder)
        {
            X509Certificate2Collection chain = [];
            chain.ImportFromPemFile($"{folder}/chain.pem");
            builder.WebHost.UseKestrel(kestrel =>
                kestrel.Listen(IPEndPoint.Parse($"127.0.0.1:{port}"), listen => listen.UseHttps(https =>
                    {
                        https.ServerCertificate = X509Certificate2.CreateFromPemFile(
                            $"{folder}/cert.pem",
                            $"{folder}/privkey.pem"
                        );
                        https.ServerCertificateChain = chain;
                    }))
            );
            await builder.Build().RunAsync();
            return;
        }

        var services = port.Length > 0 ? builder.Services : new ServiceCollection();
        var engine = services.AddCertLifecycle(options => options.StoreKey = Fleet.StoreKey);
        _ = store.StartsWith("postgresql:", StringComparison.Ordinal)
            ? engine.UsePostgreSqlStore(store).AddSinks()
            : engine.UseFileStore(store);
        if (port.Length > 0)
            engine.AddAutomaticHttps();
        using var host = port.Length > 0 ? Web() : Plain();
        await host.StartAsync();
        await ReportSearchAsync(host.Services);
        await host.WaitForShutdownAsync();

        IHost Web()
        {
            builder.WebHost.UseKestrel().UseUrls($"https://127.0.0.1:{port}");
            return builder.Build();
        }

        IHost Plain()
        {
            var plain = Host.CreateEmptyApplicationBuilder(new());
            services.ToList().ForEach(plain.Services.Add);
            return plain.Build();
        }
    }

    // The gauge reads only memory, so waiting on it starts no look of its own.
    private static async Task ReportSearchAsync(IServiceProvider services)
    {
        var expected = (
            await services.GetRequiredService<IRenewalStore>().ListAsync(RecordKey.Renewals, default)
        ).Count;
        var seen = 0L;
        using var listener = new System.Diagnostics.Metrics.MeterListener();
        listener.InstrumentPublished = (instrument, own) =>
            Array.ForEach(
                instrument.Name == "certlifecycle.renewals"
                    ? [instrument]
                    : Array.Empty<System.Diagnostics.Metrics.Instrument>(),
                one => own.EnableMeasurementEvents(one)
            );
        listener.SetMeasurementEventCallback<long>((_, value, _, _) => seen += value);
        listener.Start();
        for (; seen < expected; listener.RecordObservableInstruments())
        {
            seen = 0;
            await Task.Delay(250);
        }
        await Task.Delay(250);

        List<double> times = [];
        var total = 0;
        foreach (var search in Enumerable.Range(0, 10).Select(index => index % 2 == 0 ? null : $"c{index}").Reverse())
        {
            var started = Stopwatch.GetTimestamp();
            total = (
                await services
                    .GetRequiredService<ICertificateManager>()
                    .SearchAsync(new() { Search = search, Offset = 500 })
            ).Conditions.GetValueOrDefault(RenewalCondition.Valid);
            times.Add(Stopwatch.GetElapsedTime(started).TotalMilliseconds);
        }
        Console.WriteLine($"finds a page of {total} in {Machine.Median(times):F0} ms");
    }
}
