using System.Runtime.CompilerServices;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Server.Kestrel;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.Configuration;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// The internal members of Kestrel that we use. Its public API can only replace the host's defaults, never read them
/// or add to them, and it does not list the endpoints. Each call throws <see cref="MissingMemberException"/> if a
/// later Kestrel lacks the member.
/// </summary>
internal static class KestrelInternals
{
    private const string EndpointConfigType =
        "Microsoft.AspNetCore.Server.Kestrel.Core.Internal.EndpointConfig, Microsoft.AspNetCore.Server.Kestrel.Core";

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_EndpointDefaults")]
    public static extern Action<ListenOptions> GetEndpointDefaults(this KestrelServerOptions kestrel);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_HttpsDefaults")]
    public static extern Action<HttpsConnectionAdapterOptions> GetHttpsDefaults(this KestrelServerOptions kestrel);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_CodeBackedListenOptions")]
    public static extern List<ListenOptions> GetEndpointsFromCode(this KestrelServerOptions kestrel);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_ConfigurationBackedListenOptions")]
    public static extern List<ListenOptions> GetEndpointsFromConfiguration(this KestrelServerOptions kestrel);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "set_DevelopmentCertificate")]
    public static extern void SetDevelopmentCertificate(this KestrelServerOptions kestrel, X509Certificate2 value);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "set_IsDevelopmentCertificateLoaded")]
    public static extern void SetIsDevelopmentCertificateLoaded(this KestrelServerOptions kestrel, bool value);

    [UnsafeAccessor(UnsafeAccessorKind.Method)]
    public static extern void ApplyDefaultCertificate(
        this KestrelServerOptions kestrel,
        HttpsConnectionAdapterOptions https
    );

    [UnsafeAccessor(UnsafeAccessorKind.Method)]
    public static extern void ApplyHttpsDefaults(
        this KestrelConfigurationLoader loader,
        HttpsConnectionAdapterOptions https
    );

    [UnsafeAccessor(UnsafeAccessorKind.Method)]
    public static extern (List<ListenOptions> Stopped, List<ListenOptions> Started) Reload(
        this KestrelConfigurationLoader loader
    );

    [UnsafeAccessor(UnsafeAccessorKind.Field, Name = "_middleware")]
    public static extern ref List<Func<ConnectionDelegate, ConnectionDelegate>> GetMiddleware(
        this ListenOptions listen
    );

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_HttpsOptions")]
    public static extern HttpsConnectionAdapterOptions? GetHttpsOptions(this ListenOptions listen);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "set_HttpsOptions")]
    public static extern void SetHttpsOptions(this ListenOptions listen, HttpsConnectionAdapterOptions? value);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_HttpsCallbackOptions")]
    public static extern TlsHandshakeCallbackOptions? GetCallbackOptions(this ListenOptions listen);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "set_HttpsCallbackOptions")]
    public static extern void SetCallbackOptions(this ListenOptions listen, TlsHandshakeCallbackOptions? value);

    /// <summary>The endpoint's section under <c>Kestrel:Endpoints</c>, if that is where it comes from.</summary>
    public static IConfigurationSection? GetConfiguration(this ListenOptions listen) =>
        GetEndpointConfig(listen) is { } config ? GetConfigSection(config) : null;

    /// <summary>Whether one of Kestrel's <c>UseHttps</c> methods has added this middleware.</summary>
    public static bool IsTls(Func<ConnectionDelegate, ConnectionDelegate> middleware) =>
        middleware.Target?.GetType().DeclaringType == typeof(Microsoft.AspNetCore.Hosting.ListenOptionsHttpsExtensions);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_EndpointConfig")]
    [return: UnsafeAccessorType(EndpointConfigType)]
    private static extern object? GetEndpointConfig(ListenOptions listen);

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_ConfigSection")]
    private static extern IConfigurationSection GetConfigSection(
        [UnsafeAccessorType(EndpointConfigType)] object config
    );
}
