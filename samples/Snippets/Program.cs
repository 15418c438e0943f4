using System.Net;
using CertLifecycle;
using Microsoft.Extensions.Hosting;

var builder = Host.CreateApplicationBuilder(args);
builder
    .Services.AddCertLifecycle(options =>
    {
        options.Acme.Directory = AcmeDirectories.LetsEncrypt;
        options.Acme.Email = "ops@example.com";
        options.Acme.AcceptTermsOfService = true;
    })
    .UseFileStore("state")
    .AddCertificate("shop", certificate =>
        certificate
            .ForNames("shop.example.com", "www.shop.example.com")
            .ValidateWithHttp(new IPEndPoint(IPAddress.Any, 80))
            .SaveAsPem("tls/shop")
            .RunCommand("nginx -s reload")
    );

using var host = builder.Build();
await host.RunAsync();
