using System.Diagnostics.CodeAnalysis;
using CertLifecycle.Dns;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CertLifecycle;

/// <summary>Adds validation by DNS, which wildcards need.</summary>
public static class DnsExtensions
{
    /// <summary>
    /// Registers the step type <c>dns</c> and the built-in providers, for definitions that come from files,
    /// configuration or the manager.
    /// </summary>
    public static ICertLifecycleBuilder AddDns(this ICertLifecycleBuilder builder)
    {
        ArgumentNullException.ThrowIfNull(builder);
        builder.Services.TryAddSingleton<IDnsInspector, DnsInspector>();
        return builder.AddStepType<DnsValidator>(DnsValidator.Type);
    }

    /// <summary>Registers a provider of your own under a code, which may replace a built-in one.</summary>
    public static ICertLifecycleBuilder AddDnsProvider<[DynamicallyAccessedMembers(ProviderType.Members)] TProvider>(
        this ICertLifecycleBuilder builder,
        string code
    )
        where TProvider : class, IDnsProvider
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(code);
        builder.AddDns();

        var isRegistered = builder.Services.Any(service =>
            !service.IsKeyedService
            && service.ImplementationInstance is ProviderType known
            && known.Code == code
            && known.Implementation == typeof(TProvider)
        );
        if (!isRegistered)
            builder.Services.AddSingleton(new ProviderType(code, typeof(TProvider)));

        return builder;
    }

    /// <summary>
    /// Validates with the provider that has this code in lego, and takes its credentials from lego's variables.
    /// </summary>
    public static CertificateBuilder ValidateWithDns(this CertificateBuilder certificate, string provider) =>
        certificate.ValidateWithDns(new DnsOptions(provider));

    /// <summary>Validates with the provider whose options these are, such as <see cref="CloudflareOptions"/>.</summary>
    public static CertificateBuilder ValidateWithDns(this CertificateBuilder certificate, DnsOptions options)
    {
        ArgumentNullException.ThrowIfNull(certificate);
        ArgumentNullException.ThrowIfNull(options);
        return certificate
            .AddValidator<DnsValidator>(options.ToStep())
            .Requires((builder, _) => options.Register(builder));
    }
}
