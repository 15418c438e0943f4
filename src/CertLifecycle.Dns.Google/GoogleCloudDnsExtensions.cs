using CertLifecycle.Dns;

namespace CertLifecycle;

/// <summary>Adds Google Cloud DNS.</summary>
public static class GoogleCloudDnsExtensions
{
    /// <summary>Registers the provider <c>gcloud</c>, for definitions that name it by its code.</summary>
    public static ICertLifecycleBuilder AddGoogleCloudDns(this ICertLifecycleBuilder builder) =>
        builder.AddDnsProvider<GoogleCloudDns>("gcloud");
}
