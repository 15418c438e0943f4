using System.Net;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Acme;

/// <summary>Shares connections, directories and nonces among all runs that reach a CA in the same way.</summary>
internal sealed class AcmeConnections(TimeProvider time, EngineTuning tuning, HostHttpHandler? host = null)
    : ICaConnections,
        IDisposable
{
    private readonly Dictionary<string, AcmeConnection> _connections = [];
    private readonly RequestThrottle _letsEncryptThrottle = new(time);
    private readonly Lazy<HttpMessageInvoker> _defaultHttp = new(() =>
        CreateHttp(host, roots: null, keepsSystemRoots: false, proxy: null)
    );

    public string UserAgent => AcmeConnection.UserAgent;

    /// <summary>An issuer of another kind gets the system's proxy and roots.</summary>
    public async Task<HttpMessageInvoker> GetHttpAsync(ICertificateIssuer issuer, CancellationToken cancellationToken)
    {
        if (issuer is not AcmeIssuer acme)
            return _defaultHttp.Value;

        var connection = await GetAsync(acme.Settings, cancellationToken);
        return connection.Http;
    }

    public async Task<AcmeConnection> GetAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        // Read each time, so that a replaced root or proxy password takes effect with no restart.
        var path = settings.TrustedRootsFile ?? settings.ExtraRootsFile;
        var roots = host is null && path is not null ? await TrustedRoots.ReadTextAsync(path, cancellationToken) : null;
        var proxy = host is null && settings.Proxy is { } secret ? await secret.RevealAsync(cancellationToken) : null;
        var key = Hashes.Short(
            $"{settings.Directory.AbsoluteUri}\n{settings.RequestTimeout} {settings.PollTimeout}\n{settings.IsPaced}\n"
                + $"{settings.ExtraRootsFile}\n{proxy}\n{roots}"
        );

        lock (_connections)
        {
            if (_connections.TryGetValue(key, out var existing))
                return existing;

            var policy = roots is null ? null : TrustedRoots.ToPolicy(roots, path!);
            var http = CreateHttp(host, policy, keepsSystemRoots: settings.ExtraRootsFile is not null, proxy);
            var throttle = settings.IsPaced ? _letsEncryptThrottle : null;
            var retries = new BusyRetries(settings.PollTimeout, time, tuning.WallClock);
            var connection = new AcmeConnection(
                settings.Directory,
                http,
                settings.RequestTimeout,
                throttle,
                retries,
                time
            );
            _connections[key] = connection;
            return connection;
        }
    }

    public void Dispose()
    {
        lock (_connections)
        {
            foreach (var connection in _connections.Values)
                connection.Dispose();
            if (_defaultHttp.IsValueCreated)
                _defaultHttp.Value.Dispose();
        }
    }

    private static HttpMessageInvoker CreateHttp(
        HostHttpHandler? host,
        X509ChainPolicy? roots,
        bool keepsSystemRoots,
        string? proxy
    )
    {
        if (host is not null)
            return new HttpMessageInvoker(host.Handler, disposeHandler: false);

        var handler = new SocketsHttpHandler
        {
            // A signed request names its URL, so it cannot follow a redirect.
            AllowAutoRedirect = false,
            UseCookies = false,
            ConnectCallback = HappyEyeballs.ConnectAsync,
            AutomaticDecompression = DecompressionMethods.GZip,
            PooledConnectionLifetime = TimeSpan.FromMinutes(10),
            SslOptions = { CertificateChainPolicy = keepsSystemRoots ? null : roots },
        };
        if (keepsSystemRoots && roots is not null)
        {
            handler.SslOptions.RemoteCertificateValidationCallback = (_, certificate, chain, errors) =>
                errors == SslPolicyErrors.None || TrustedRoots.Accepts(roots, certificate, chain, errors);
        }

        Proxies.Apply(proxy, handler);
        return new HttpMessageInvoker(handler);
    }
}
