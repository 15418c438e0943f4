namespace CertLifecycle;

/// <summary>
/// What the host gave to <see cref="CertLifecycleBuilderExtensions.UseHttpHandler"/>. An issuer takes it as an optional
/// service.
/// </summary>
public sealed class HostHttpHandler
{
    internal HostHttpHandler(HttpMessageHandler handler) => Handler = handler;

    /// <summary>The way to every CA. The host disposes it.</summary>
    public HttpMessageHandler Handler { get; }
}
