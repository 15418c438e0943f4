using System.Net;
using BenchmarkDotNet.Attributes;
using CertLifecycle.Testing;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Benchmarks;

/// <summary>
/// The engine on a durable file store, with the test CA over loopback HTTPS and a real http-01 validation.
/// </summary>
[MemoryDiagnoser]
[System.Diagnostics.CodeAnalysis.SuppressMessage(
    "Design",
    "CA1001",
    Justification = "BenchmarkDotNet calls the clean-up method."
)]
public class InnerBenchmarks
{
    private const int Renewals = 1000;

    private readonly string _folder = Path.Combine(Path.GetTempPath(), $"certlifecycle-benchmark-{Guid.NewGuid():N}");
    private TestCa _ca = null!;
    private ServiceProvider _services = null!;

    private ICertificateManager Manager => _services.GetRequiredService<ICertificateManager>();

    [GlobalSetup]
    public async Task IssueAllAsync()
    {
        _ca = new TestCa { Options = { HttpPort = Machine.FreePort() } };
        var roots = Path.Combine(Directory.CreateDirectory(_folder).FullName, "root.pem");
        await File.WriteAllTextAsync(roots, _ca.RootPem);
        var builder = new ServiceCollection()
            .AddCertLifecycle(options =>
            {
                options.Acme.Directory = _ca.Listen();
                options.Acme.TrustedRootsFile = roots;
                options.Acme.AcceptTermsOfService = true;
            })
            .UseFileStore(Path.Combine(_folder, "state"));
        foreach (var id in Enumerable.Range(0, Renewals).Select(index => $"c{index}"))
        {
            builder.AddCertificate(id, certificate =>
                certificate
                    .ForNames($"{id}.example.com")
                    .ValidateWithHttp(new IPEndPoint(IPAddress.Loopback, _ca.Options.HttpPort))
                    .SaveAsPem(Path.Combine(_folder, id))
            );
        }

        _services = builder.Services.BuildServiceProvider();
        Expect(RenewalOutcome.Issued, await Manager.RenewDueAsync());
    }

    [Benchmark]
    public async Task OneCertificate() =>
        Expect(
            RenewalOutcome.Issued,
            await Manager.RenewAsync("c0", new RenewOptions { Force = true, NoCache = true })
        );

    [Benchmark]
    public async Task NothingDueAmongAThousand() => Expect(RenewalOutcome.UpToDate, await Manager.RenewDueAsync());

    [GlobalCleanup]
    public async Task CleanUpAsync()
    {
        await _services.DisposeAsync();
        await _ca.DisposeAsync();
        Directory.Delete(_folder, recursive: true);
    }

    internal static void Expect(RenewalOutcome outcome, params IEnumerable<RenewalResult> results)
    {
        if (results.FirstOrDefault(result => result.Outcome != outcome) is { } other)
            throw new InvalidOperationException($"The run measured something else: {other}");
    }
}
