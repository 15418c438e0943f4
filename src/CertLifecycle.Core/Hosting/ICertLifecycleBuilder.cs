using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle;

/// <summary>What <c>AddCertLifecycle</c> returns, and what every package extends.</summary>
public interface ICertLifecycleBuilder
{
    /// <summary>The application's services.</summary>
    IServiceCollection Services { get; }
}
