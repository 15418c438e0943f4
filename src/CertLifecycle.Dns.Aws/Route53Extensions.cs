using CertLifecycle.Dns;

namespace CertLifecycle;

/// <summary>Adds Amazon Route 53.</summary>
public static class Route53Extensions
{
    /// <summary>Registers the provider <c>route53</c>, for definitions that name it by its code.</summary>
    public static ICertLifecycleBuilder AddRoute53(this ICertLifecycleBuilder builder) =>
        builder.AddDnsProvider<Route53>("route53");
}
