using CertLifecycle;
using Microsoft.Extensions.DependencyInjection;

namespace Snippets;

internal static class DocSnippets
{
    public static async Task RunOnceAsync(IServiceCollection services)
    {
        await using var provider = services.BuildServiceProvider();
        var manager = provider.GetRequiredService<ICertificateManager>();
        foreach (var result in await manager.RenewDueAsync())
            Console.WriteLine(result);
    }

    public static void AnotherCa(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("intranet", certificate => certificate
            .ForNames("wiki.corp.example")
            .UseAcme(acme =>
            {
                acme.Directory = new Uri("https://ca.corp.example/acme/acme/directory");
                acme.TrustedRootsFile = "corp-root.pem";
            })
            .ValidateWithWebRoot("/var/www/wiki")
            .SaveAsPem("/etc/tls/wiki"));
    }

    public static void OwnStep(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("api", certificate => certificate
            .ForNames("api.example.com")
            .ValidateWithHttp()
            .AddHook<TouchFile>(new Step("touch").With("path", "reload.flag")));
    }
}

internal sealed class TouchFile(StepSettings settings) : IDeployHook
{
    private readonly string _path = settings.GetPath("path") ?? "reload.flag";

    public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
        File.WriteAllTextAsync(_path, context.Certificate.Thumbprint, cancellationToken);
}
