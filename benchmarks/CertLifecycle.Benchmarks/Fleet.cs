using System.Net;
using CertLifecycle.Testing;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Benchmarks;

/// <summary>
/// File stores whose renewals each have a certificate of the test CA and four PEM files. They are kept until the CA
/// would be asked again.
/// </summary>
internal static class Fleet
{
    public const string StoreKey = "YmVuY2htYXJrcyBvbmx5LCBhbmQgbm8gc2VjcmV0ISE=";

    public static Dictionary<string, string> Variables => new() { ["CERTLIFECYCLE_STORE_KEY"] = StoreKey };

    public static async Task<string> GetAsync(int count)
    {
        var store = Machine.At($"fleet-{count}/state");
        var mark = Machine.At($"fleet-{count}/complete");
        if (DateTime.UtcNow - File.GetLastWriteTimeUtc(mark) < TimeSpan.FromHours(20))
            return store;

        Console.WriteLine($"Issuing {count} certificates.");
        var folder = Machine.Fresh($"fleet-{count}");
        await using var ca = new TestCa
        {
            Options =
            {
                Validation = TestValidation.PreApproved,
                OffersCrl = false,
                RenewalInfoInterval = TimeSpan.FromDays(1),
            },
        };
        await using var services = new ServiceCollection()
            .AddCertLifecycle(options =>
            {
                options.Acme.Directory = new Uri("https://127.0.0.1:1/directory");
                options.Acme.AcceptTermsOfService = true;
                options.StoreKey = StoreKey;
                options.MaxConcurrentRenewals = 16;
            })
            .UseFileStore(store)
            .UseHttpHandler(_ => ca.CreateHandler())
            .Services.BuildServiceProvider();
        var manager = services.GetRequiredService<ICertificateManager>();

        // The engine completes one definition, and the others are copies of its file.
        await manager.CreateAsync(
            new CertificateBuilder("c0")
                .ForNames("c0.example.com")
                .ValidateWithHttp(new IPEndPoint(IPAddress.Loopback, 1))
                .SaveAsPem($"{folder}/tls/c0")
                .Build()
        );
        var first = await File.ReadAllTextAsync($"{store}/c0.renewal.json");
        foreach (var index in Enumerable.Range(1, count - 1))
        {
            await File.WriteAllTextAsync(
                $"{store}/c{index}.renewal.json",
                first
                    .Replace("\"c0", $"\"c{index}", StringComparison.Ordinal)
                    .Replace("/tls/c0", $"/tls/c{index}", StringComparison.Ordinal)
            );
        }
        InnerBenchmarks.Expect(RenewalOutcome.Issued, await manager.RenewDueAsync());
        await File.WriteAllTextAsync(mark, "");
        return store;
    }
}
