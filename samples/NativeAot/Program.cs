using System.Net;
using CertLifecycle;
using Microsoft.Extensions.DependencyInjection;

if (args is not [var directory, var roots, var name, var listen, .. var commands])
{
    Console.Error.WriteLine("Usage: NativeAot DIRECTORY_URL ROOTS_FILE NAME ADDRESS:PORT [COMMAND...]");
    return 2;
}

var services = new ServiceCollection();
services
    .AddCertLifecycle(options =>
    {
        options.Acme.Directory = new Uri(directory);
        options.Acme.TrustedRootsFile = roots;
        options.Acme.AcceptTermsOfService = true;
    })
    .UseFileStore("state")
    .AddHooks()
    .AddCertificate("site", certificate =>
    {
        certificate.ForNames(name).ValidateWithHttp(IPEndPoint.Parse(listen)).SaveAsPem("tls");
        foreach (var command in commands)
            certificate.RunCommand(command);
    });

await using var provider = services.BuildServiceProvider();
var manager = provider.GetRequiredService<ICertificateManager>();
var result = await manager.RenewAsync("site");
Console.WriteLine(result);
return result.Succeeded ? 0 : 1;
