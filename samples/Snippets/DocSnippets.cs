using CertLifecycle;
using CertLifecycle.Testing;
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

    public static async Task ManageAsync(ICertificateManager manager)
    {
        var definition = new CertificateBuilder()
            .WithFriendlyName("Web shop")
            .ForNames("shop.example.com")
            .ValidateWithHttp()
            .SaveAsPem("tls/shop")
            .Build();
        var shop = await manager.CreateAsync(definition);

        var reload = new Step("shell").With("command", "nginx -s reload");
        await manager.EditAsync(shop.Id, current => current with { Hooks = [reload] });

        var filter = new RenewalFilter { FriendlyName = "web *, api-?" };
        await manager.RenewManyAsync(filter, new RenewOptions { Force = true });
    }

    public static void Monitor(ICertLifecycleBuilder builder)
    {
        builder.AddNotifier<ConsoleNotifier>();
        builder.Services.AddHealthChecks().AddCheck<CertLifecycleHealthCheck>("certificates");
    }

    public static async Task CheckStoreAsync(Func<IRenewalStore> createEmptyStore)
    {
        foreach (var name in RenewalStoreContract.Cases)
            await RenewalStoreContract.RunAsync(name, createEmptyStore());
    }

    public static void AnotherCa(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("intranet", certificate =>
        {
            certificate.ForNames("wiki.corp.example");
            certificate.UseAcme(acme =>
            {
                acme.Directory = new Uri("https://ca.corp.example/acme/acme/directory");
                acme.TrustedRootsFile = "corp-root.pem";
            });
            certificate.ValidateWithWebRoot("/var/www/wiki");
            certificate.SaveAsPem("/etc/tls/wiki");
        });
    }

    public static void Formats(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("shop", certificate =>
        {
            certificate.ForNames("shop.example.com");
            certificate.ValidateWithHttp();
            certificate.SaveAsPem(pem =>
            {
                pem.CombinedPath = "/etc/haproxy/shop.pem";
                pem.Owner = "haproxy";
            });
            certificate.SaveAsPkcs12("shop.pfx", "env:PFX_PASSWORD");
            certificate.SaveAsJks("/opt/tomcat/keystore.jks", "file:/run/secrets/jks", alias: "shop");
        });
    }

    public static async Task AdoptAsync(ICertificateManager manager)
    {
        var readOptions = new CertificateReadOptions { KeyPath = "/etc/tls/privkey.pem" };
        var existing = await CertificateReader.ReadAsync("/etc/tls/fullchain.pem", readOptions);

        var definition = new CertificateBuilder("shop").ValidateWithHttp().SaveAsPem("/etc/tls").Build();
        await manager.AdoptAsync(definition, existing);
    }

    public static void Hooks(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("shop", certificate =>
            certificate
                .ForNames("shop.example.com")
                .ValidateWithHttp()
                .SaveAsPem("/etc/tls/shop")
                .RunCommand("nginx -s reload")
                .RunDelegate("announce", (context, _) =>
                    Console.Out.WriteLineAsync($"{context.Event}: {context.Certificate.SerialNumber}")
                )
                .VerifyServedAt("localhost:443")
        );
    }

    public static async Task<bool> SaveHooksAsync(IServiceProvider services, string json)
    {
        var documents = services.GetRequiredService<IHookDocumentManager>();
        await documents.ReplaceAsync(HookDocument.Parse(json), triggeredBy: "ops");

        var hooks = services.GetRequiredService<IHookManager>();
        var test = await hooks.TestAsync("reload");
        return test.Succeeded;
    }

    public static void Ssh(CertificateBuilder certificate)
    {
        certificate.DeployOverSsh(ssh =>
        {
            ssh.Hosts = ["deploy@edge-1.example.com", "deploy@edge-2.example.com:2222"];
            ssh.PrivateKey = "file:/etc/deploy/id_ed25519";
            ssh.KnownHostsFile = "/etc/deploy/known_hosts";
            ssh.FullChainPath = "/etc/tls/fullchain.pem";
            ssh.KeyPath = "/etc/tls/privkey.pem";
            ssh.Commands = ["sudo systemctl reload nginx"];
        });
    }

    public static void Dns(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("wildcard", certificate =>
            certificate.ForNames("example.com", "*.example.com").ValidateWithDns("cloudflare").SaveAsPem("tls/wildcard")
        );

        var nameserver = new Rfc2136Options { Nameserver = "ns1.corp.example", TsigFile = "/etc/acme.key" };
        builder.AddCertificate("intranet", certificate =>
            certificate.ForNames("*.corp.example").ValidateWithDns(nameserver).SaveAsPem("tls/intranet")
        );
    }

    public static void Patterns(CertificateBuilder certificate)
    {
        certificate
            .ForNames("shop.example.com", "blog.example.com")
            .ValidateWithFtp("ftps://ftp.example.com/htdocs", ftp =>
            {
                ftp.User = "blog";
                ftp.Password = "env:FTP_PASSWORD";
            })
            .OnlyFor("blog.*")
            .ValidateWithHttp();
    }

    public static async Task DiagnoseAsync(ICertificateDoctor doctor)
    {
        var diagnosis = await doctor.DiagnoseAsync();
        foreach (var finding in diagnosis.Findings)
            Console.WriteLine($"{finding.Severity} in {finding.RenewalId}: {finding}");
    }
}

internal sealed class ConsoleNotifier : INotifier
{
    public Task NotifyAsync(Notification notification, CancellationToken cancellationToken) =>
        Console.Error.WriteLineAsync($"{notification.Kind}: {notification.Message}");
}
