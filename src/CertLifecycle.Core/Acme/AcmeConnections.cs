using System.Net;

namespace CertLifecycle.Acme;

/// <summary>Shares connections, directories and nonces among all runs that reach a CA in the same way.</summary>
internal sealed class AcmeConnections(TimeProvider time, HostHttpHandler? host = null) : IDisposable
{
    private readonly Dictionary<string, AcmeConnection> _connections = [];
    private readonly RequestThrottle _letsEncrypt = new(time);
    private readonly Lazy<HttpMessageInvoker> _plain = new(() => Open(host, null, null, null));

    /// <summary>The way to a CA with these settings, or the system's way if there are none.</summary>
    public async Task<HttpMessageInvoker> GetHttpAsync(AcmeSettings? settings, CancellationToken cancellationToken) =>
        settings is null ? _plain.Value : (await GetAsync(settings, cancellationToken)).Http;

    public async Task<AcmeConnection> GetAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        // Read each time, so that a replaced root or proxy password takes effect with no restart.
        var roots = host is null && settings.TrustedRootsFile is { } path ? await TrustedRoots.ReadTextAsync(path, cancellationToken) : null;
        var proxy = host is null && settings.Proxy is { } secret ? await secret.RevealAsync(cancellationToken) : null;
        var key = Hashes.Short($"{settings.Directory.AbsoluteUri}\n{settings.RequestTimeout}\n{settings.IsPaced}\n{proxy}\n{roots}");
        lock (_connections)
        {
            if (!_connections.TryGetValue(key, out var connection))
            {
                _connections[key] = connection = new AcmeConnection(
                    settings.Directory, Open(host, settings.TrustedRootsFile, roots, proxy), settings.RequestTimeout, settings.IsPaced ? _letsEncrypt : null, time);
            }

            return connection;
        }
    }

    public void Dispose()
    {
        lock (_connections)
        {
            foreach (var connection in _connections.Values)
                connection.Dispose();
            if (_plain.IsValueCreated)
                _plain.Value.Dispose();
        }
    }

    private static HttpMessageInvoker Open(HostHttpHandler? host, string? rootsFile, string? roots, string? proxy)
    {
        if (host is not null)
            return new HttpMessageInvoker(host.Handler, disposeHandler: false);

        var handler = new SocketsHttpHandler
        {
            // A signed request names its URL, so it cannot follow a redirect.
            AllowAutoRedirect = false,
            UseCookies = false,
            AutomaticDecompression = DecompressionMethods.GZip,
            PooledConnectionLifetime = TimeSpan.FromMinutes(10),
            SslOptions = { CertificateChainPolicy = roots is null ? null : TrustedRoots.ToPolicy(roots, rootsFile!) },
        };
        Proxies.Apply(proxy, handler);
        return new HttpMessageInvoker(handler);
    }
}
