// Gets a certificate from a test CA on loopback, writes it, runs a hook, and renews it two months later.
using System.Net;
using System.Net.Sockets;
using CertLifecycle;
using CertLifecycle.Testing;
using Microsoft.Extensions.DependencyInjection;

var folder = Directory.CreateTempSubdirectory("certlifecycle-quickstart-").FullName;
try
{
    var clock = new SkippingClock();
    await using var ca = new TestCa(clock);
    ca.Options.HttpPort = FindFreePort();

    var roots = Path.Combine(folder, "root.pem");
    await File.WriteAllTextAsync(roots, ca.RootPem);
    Console.WriteLine($"The test CA listens at {ca.Listen()}, and validates by http-01 on port {ca.Options.HttpPort}.");

    var tlsFolder = Path.Combine(folder, "tls");
    var hookCommand = OperatingSystem.IsWindows()
        ? "echo %CERTMATE_EVENT% %CERTMATE_DOMAIN%>> hook.log"
        : "echo $CERTMATE_EVENT $CERTMATE_DOMAIN >> hook.log";

    var services = new ServiceCollection().AddSingleton<TimeProvider>(clock);
    services
        .AddCertLifecycle(options =>
        {
            options.Acme.Directory = ca.DirectoryUrl;
            options.Acme.TrustedRootsFile = roots;
            options.Acme.AcceptTermsOfService = true;
        })
        .UseFileStore(Path.Combine(folder, "state"))
        .AddCertificate("shop", certificate =>
            certificate
                .ForNames("shop.example.com", "www.shop.example.com")
                .ValidateWithHttp(new IPEndPoint(IPAddress.Loopback, ca.Options.HttpPort))
                .SaveAsPem(tlsFolder)
                .RunCommand(hookCommand, command => command.WorkingDirectory = folder)
        );

    await using var provider = services.BuildServiceProvider();
    var manager = provider.GetRequiredService<ICertificateManager>();
    var succeeded = true;
    foreach (var day in new[] { 0, 1, 60 })
    {
        clock.Skipped = TimeSpan.FromDays(day);
        var results = await manager.RenewDueAsync();
        var result = results.Single();
        if (!result.Succeeded)
            succeeded = false;

        var renewals = await manager.ListAsync();
        var status = renewals.Single().Certificates[0];
        Console.WriteLine($"Day {day}: {result}");
        Console.WriteLine(
            $"  serial {status.SerialNumber}, valid until {status.NotAfter:yyyy-MM-dd}, due {status.DueAt:yyyy-MM-dd}"
        );
    }

    if (!succeeded)
        return 1;

    var files = Directory.GetFiles(tlsFolder).Select(Path.GetFileName).Order();
    Console.WriteLine($"Written: {string.Join(", ", files)}");

    var hookLog = await File.ReadAllLinesAsync(Path.Combine(folder, "hook.log"));
    Console.WriteLine($"The hook saw: {string.Join(", ", hookLog)}");
    return 0;
}
finally
{
    Directory.Delete(folder, recursive: true);
}

static int FindFreePort()
{
    using var listener = new TcpListener(IPAddress.Loopback, 0);
    listener.Start();
    return ((IPEndPoint)listener.LocalEndpoint).Port;
}

/// <summary>The real clock, moved ahead so that nobody has to wait two months.</summary>
internal sealed class SkippingClock : TimeProvider
{
    public TimeSpan Skipped { get; set; }

    public override DateTimeOffset GetUtcNow() => base.GetUtcNow() + Skipped;
}
