using System.Diagnostics;
using System.Diagnostics.Metrics;
using System.Net;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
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

    /// <summary>With an empty <paramref name="port"/>, the application has no web server.</summary>
    public static async Task ServeAsync(string store, string port)
    {
        if (store.StartsWith(Fixed, StringComparison.Ordinal))
        {
            await ServeFixedCertificateAsync(store[Fixed.Length..], port);
            return;
        }

        using var host = port.Length > 0 ? CreateWebHost(store, port) : CreatePlainHost(store);
        await host.StartAsync();

        var renewals = await host.Services.GetRequiredService<IRenewalStore>().ListAsync(RecordKey.Renewals, default);
        await WaitUntilSeenAsync(renewals.Count);
        await ReportSearchAsync(host.Services.GetRequiredService<ICertificateManager>());
        await host.WaitForShutdownAsync();
    }

    private static async Task ServeFixedCertificateAsync(string folder, string port)
    {
        var certificate = X509Certificate2.CreateFromPemFile($"{folder}/cert.pem", $"{folder}/privkey.pem");
        X509Certificate2Collection chain = [];
        chain.ImportFromPemFile($"{folder}/chain.pem");

        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrel(kestrel => kestrel.Listen(IPEndPoint.Parse($"127.0.0.1:{port}"), UseCertificate));
        await builder.Build().RunAsync();

        void UseCertificate(ListenOptions listen) =>
            listen.UseHttps(https =>
            {
                https.ServerCertificate = certificate;
                https.ServerCertificateChain = chain;
            });
    }

    private static WebApplication CreateWebHost(string store, string port)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        AddEngine(builder.Services, store).AddAutomaticHttps();
        builder.WebHost.UseKestrel().UseUrls($"https://127.0.0.1:{port}");
        return builder.Build();
    }

    private static IHost CreatePlainHost(string store)
    {
        var builder = Host.CreateEmptyApplicationBuilder(new());
        AddEngine(builder.Services, store);
        return builder.Build();
    }

    private static ICertLifecycleBuilder AddEngine(IServiceCollection services, string store)
    {
        var engine = services.AddCertLifecycle(options => options.StoreKey = Fleet.StoreKey);
        var isDatabase = store.StartsWith("postgresql:", StringComparison.Ordinal);
        return isDatabase ? engine.UsePostgreSqlStore(store).AddSinks() : engine.UseFileStore(store);
    }

    // The gauge reads only memory, so polling it does not make the engine check any renewal.
    private static async Task WaitUntilSeenAsync(int expected)
    {
        var pause = TimeSpan.FromMilliseconds(250);
        var seen = 0L;
        using var listener = new MeterListener();
        listener.InstrumentPublished = (instrument, self) =>
        {
            if (instrument.Name == "certlifecycle.renewals")
                self.EnableMeasurementEvents(instrument);
        };
        listener.SetMeasurementEventCallback<long>((_, value, _, _) => seen += value);
        listener.Start();

        while (seen < expected)
        {
            seen = 0;
            await Task.Delay(pause);
            listener.RecordObservableInstruments();
        }

        await Task.Delay(pause);
    }

    // Every other search has no text. The last is one of those, so its total counts all the renewals.
    private static async Task ReportSearchAsync(ICertificateManager manager)
    {
        List<double> times = [];
        var total = 0;
        for (var index = 9; index >= 0; index--)
        {
            var query = new CertificateQuery { Search = index % 2 == 0 ? null : $"c{index}", Offset = 500 };
            var started = Stopwatch.GetTimestamp();
            var page = await manager.SearchAsync(query);
            times.Add(Stopwatch.GetElapsedTime(started).TotalMilliseconds);
            total = page.Conditions.GetValueOrDefault(RenewalCondition.Valid);
        }

        Console.WriteLine($"finds a page of {total} in {Machine.Median(times):F0} ms");
    }
}
