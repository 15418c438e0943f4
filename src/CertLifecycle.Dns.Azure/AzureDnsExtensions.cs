using CertLifecycle.Dns;

namespace CertLifecycle;

/// <summary>Adds Azure DNS.</summary>
public static class AzureDnsExtensions
{
    /// <summary>Registers the provider <c>azuredns</c>, for definitions that name it by its code.</summary>
    public static ICertLifecycleBuilder AddAzureDns(this ICertLifecycleBuilder builder) =>
        builder.AddDnsProvider<AzureDns>("azuredns");
}
