// Renews what is due in a store, as a process of its own: Worker --Store DIR [--Acme:Directory URL ...]
using CertLifecycle;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;

var configuration = new ConfigurationBuilder().AddCommandLine(args).Build();
var services = new ServiceCollection();
services.AddCertLifecycle(configuration).UseFileStore(configuration["Store"]!).AddHooks().AddDns();
await using var provider = services.BuildServiceProvider();

var results = await provider.GetRequiredService<ICertificateManager>().RenewDueAsync();
foreach (var result in results)
    Console.WriteLine(result);
return results.All(result => result.Succeeded) ? 0 : 1;
