using System.Net.Security;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.Configuration;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Makes one endpoint serve the store's certificates, if it turns out to have TLS. The host's settings still decide
/// everything else about the handshake.
/// </summary>
internal sealed class HttpsEndpoint(ListenOptions listen, TlsFront front, EndpointHealth health)
{
    private bool _hasFront;
    private HttpsConnectionAdapterOptions? _adaptedOptions;

    /// <summary>The settings that Kestrel has made for an endpoint of its configuration or its URLs.</summary>
    public HttpsConnectionAdapterOptions? Settings { get; set; }

    /// <summary>Puts the front right before the endpoint's TLS, or at the end if Kestrel has yet to add that.</summary>
    public void InsertFront()
    {
        if (_hasFront)
            return;

        _hasFront = true;
        var middleware = listen.GetMiddleware();
        var tlsIndex = middleware.FindIndex(KestrelInternals.IsTls);
        middleware.Insert(tlsIndex >= 0 ? tlsIndex : middleware.Count, BuildFront);
        AdaptOptions();
    }

    /// <summary>Gives the endpoint a handshake of ours, made from the host's settings.</summary>
    public void UseAutomaticHttps(
        Func<HttpsConnectionAdapterOptions> makeDefaults,
        Action<SslServerAuthenticationOptions>? configure
    )
    {
        _hasFront = true;
        var handshake = new Lazy<HostHandshake>(() =>
            new HostHandshake(listen, Settings ?? makeDefaults(), front, configure)
        );
        var callback = new TlsHandshakeCallbackOptions
        {
            OnConnection = context => handshake.Value.CreateOptionsAsync(context),
        };

        listen.Use(next =>
        {
            RefuseSecondTls();
            RefuseHiddenSni();
            var https = handshake.Value.Settings;
            return front.Wrap(next, https.HandshakeTimeout, https.TlsClientHelloBytesCallback);
        });
        listen.UseHttps(callback);

        // Kestrel builds its middleware from the last to the first, so this runs before it reads the timeout.
        listen.Use(next =>
        {
            var timeout = handshake.Value.Settings.HandshakeTimeout;
            callback.HandshakeTimeout = timeout == TimeSpan.MaxValue ? Timeout.InfiniteTimeSpan : timeout;
            return next;
        });
    }

    private ConnectionDelegate BuildFront(ConnectionDelegate next)
    {
        RefuseSecondTls();
        AdaptOptions();
        if (_adaptedOptions is { } https)
            return front.Wrap(ReportUnreadHellos(next), https.HandshakeTimeout);

        if (listen.GetCallbackOptions() is { } callback)
            return front.Wrap(ReportUnreadHellos(AdaptCallback(callback, next)), callback.HandshakeTimeout);

        return next;
    }

    // For UseHttps() with options or with none. Kestrel reads OnAuthenticate anew for each connection.
    private void AdaptOptions()
    {
        if (listen.GetHttpsOptions() is not { } https)
            return;

        _adaptedOptions = https;
        StoreCertificates.ServeAfterOnAuthenticate(https);
        if (!listen.Protocols.HasFlag(HttpProtocols.Http3))
            return;

        // QUIC refuses options that have OnAuthenticate, and takes a callback where there are none.
        var handshake = new HostHandshake(listen, https, front, configure: null);
        listen.SetHttpsOptions(null);
        listen.SetCallbackOptions(new TlsHandshakeCallbackOptions { OnConnection = handshake.CreateOptionsAsync });
    }

    // For an Sni section, or a callback of the host. Kestrel has built its TLS middleware around the old callback,
    // so a second one goes in front. The first then lets through the connections that have TLS already.
    private ConnectionDelegate AdaptCallback(TlsHandshakeCallbackOptions callback, ConnectionDelegate next)
    {
        if (callback.OnConnection.Target is not CallbackHandshake)
        {
            var sni = listen.GetConfiguration()?.GetSection("Sni");
            var sniNames = sni?.GetChildren().Select(entry => entry.Key).ToList() ?? [];
            var outsideSni =
                sniNames.Count > 0 && Settings is not null
                    ? new OutsideSni(sniNames, new HostHandshake(listen, Settings, front, configure: null))
                    : null;
            callback.OnConnection = new CallbackHandshake(
                callback.OnConnection,
                outsideSni,
                front,
                health
            ).CreateOptionsAsync;
        }

        var adapted = listen.GetMiddleware().First(KestrelInternals.IsTls)(next);
        return connection => connection.Features.Get<TlsChoice>() is null ? next(connection) : adapted(connection);
    }

    // Middleware between the front and TLS may read a header first, as for the PROXY protocol.
    // The front then finds no ClientHello, and chooses no certificate.
    private ConnectionDelegate ReportUnreadHellos(ConnectionDelegate next)
    {
        var middleware = listen.GetMiddleware();
        var isNextToTls = middleware.FindIndex(KestrelInternals.IsTls) == middleware.IndexOf(BuildFront) + 1;
        if (isNextToTls)
            return next;

        return connection =>
        {
            if (connection.Features.Get<TlsChoice>() is null)
                health.ReportCannotServe(connection.LocalEndPoint, "its connections do not start with a TLS handshake");
            else
                health.ReportServes(connection.LocalEndPoint);
            return next(connection);
        };
    }

    private void RefuseSecondTls()
    {
        if (listen.GetMiddleware().Count(KestrelInternals.IsTls) > 1)
        {
            throw new InvalidOperationException(
                $"The endpoint {listen} has more than one call of UseHttps or UseAutomaticHttps, and Kestrel would "
                    + "ignore the settings of all but the first. Keep one of the calls, and mind ConfigureEndpointDefaults."
            );
        }
    }

    private void RefuseHiddenSni()
    {
        if (listen.GetConfiguration()?.GetSection("Sni") is { } sni && sni.Exists())
        {
            throw new InvalidOperationException(
                $"The endpoint {listen} has UseAutomaticHttps, so Kestrel would ignore {sni.Path}. "
                    + "Remove the call: the endpoint gets automatic certificates without it."
            );
        }
    }
}
