using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace CertLifecycle.AspNetCore;

/// <summary>What the host has given to <c>ConfigureHttpsDefaults</c> and in <c>Kestrel:EndpointDefaults</c>.</summary>
/// <param name="kestrel">The options, before the host has configured them.</param>
internal sealed class HostHttpsDefaults(KestrelServerOptions kestrel)
{
    private readonly Action<HttpsConnectionAdapterOptions> _unset = kestrel.GetHttpsDefaults();
    private Action<HttpsConnectionAdapterOptions>? _final;

    private Action<HttpsConnectionAdapterOptions> Current => _final ?? kestrel.GetHttpsDefaults();

    /// <summary>Returns the host's last word. Whatever is put into Kestrel after this call is ours.</summary>
    public Action<HttpsConnectionAdapterOptions> Freeze() => _final = Current;

    /// <summary>
    /// Returns a way to make an endpoint's settings when it is bound. As with <c>UseHttps()</c>, the defaults of this
    /// moment apply. If the host has set none yet, those that it sets later do, so that none is dropped.
    /// </summary>
    public Func<HttpsConnectionAdapterOptions> Capture()
    {
        var atDeclaration = Current;
        return () =>
        {
            var https = new HttpsConnectionAdapterOptions();
            kestrel.ConfigurationLoader?.ApplyHttpsDefaults(https);
            var applyDefaults = atDeclaration == _unset ? Current : atDeclaration;
            applyDefaults(https);
            kestrel.ApplyDefaultCertificate(https);
            return https;
        };
    }
}
