// The engine as a process of its own.
//   Worker --Store DIR [--Acme:Directory URL ...]                    renews what is due, and ends
//   Worker --Urls URL --Names a,b (--Store DIR | --Database TEXT)    serves HTTPS until it is stopped
using CertLifecycle;

var configuration = new ConfigurationBuilder().AddCommandLine(args).Build();
if (configuration["Urls"] is { } urls)
{
    var builder = WebApplication.CreateEmptyBuilder(new());
    builder.Logging.AddSimpleConsole(console => console.SingleLine = true).AddFilter("Microsoft", LogLevel.Warning);
    builder.WebHost.UseKestrel().UseUrls(urls);
    var engine = builder
        .Services.AddCertLifecycle(configuration)
        .AddHooks()
        .AddAutomaticHttps(https =>
        {
            Array.ForEach(configuration["Names"]?.Split(',') ?? [], https.Names.Add);
            https.ConfigureCertificate = (_, certificate) => certificate.ValidateInApplication();
        });
    if (configuration["Database"] is { } database)
        engine.UsePostgreSqlStore(database, store => store.LeaseDuration = TimeSpan.FromSeconds(4));
    else
        engine.UseFileStore(configuration["Store"]!);
    await builder.Build().RunAsync();
    return 0;
}

#pragma warning disable ASP0000 // This branch has no web host.
var services = new ServiceCollection();
services.AddCertLifecycle(configuration).UseFileStore(configuration["Store"]!).AddHooks().AddDns();
await using var provider = services.BuildServiceProvider();

var results = await provider.GetRequiredService<ICertificateManager>().RenewDueAsync();
foreach (var result in results)
    Console.WriteLine(result);
return results.All(result => result.Succeeded) ? 0 : 1;
