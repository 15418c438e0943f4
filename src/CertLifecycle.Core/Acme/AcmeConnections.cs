using System.Net;
using CertLifecycle.Secrets;

namespace CertLifecycle.Acme;

/// <summary>The handler that a host supplied for all requests to CAs. The host disposes it.</summary>
internal sealed record HostHttpHandler(HttpMessageHandler Handler);

/// <summary>Shares connections, directories and nonces among all runs that reach a CA in the same way.</summary>
internal sealed class AcmeConnections(TimeProvider time, HostHttpHandler? host = null) : IDisposable
{
    private readonly Dictionary<string, AcmeConnection> _connections = [];

    public async Task<AcmeConnection> GetAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        // Read each time, so that a replaced root or proxy password takes effect with no restart.
        var roots = settings.TrustedRootsFile is { } path ? await TrustedRoots.ReadTextAsync(path, cancellationToken) : null;
        var proxy = settings.Proxy is { } secret ? await secret.RevealAsync(cancellationToken) : null;
        var key = Hashes.Short($"{settings.Directory.AbsoluteUri}\n{settings.RequestTimeout}\n{proxy}\n{roots}");
        lock (_connections)
        {
            if (!_connections.TryGetValue(key, out var connection))
            {
                var http = host is null ? new HttpMessageInvoker(CreateHandler(settings, roots, proxy)) : new HttpMessageInvoker(host.Handler, disposeHandler: false);
                _connections[key] = connection = new AcmeConnection(settings.Directory, http, settings.RequestTimeout, time);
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
        }
    }

    private static SocketsHttpHandler CreateHandler(AcmeSettings settings, string? roots, string? proxy)
    {
        var handler = new SocketsHttpHandler
        {
            // A signed request names its URL, so it cannot follow a redirect.
            AllowAutoRedirect = false,
            UseCookies = false,
            AutomaticDecompression = DecompressionMethods.GZip,
            PooledConnectionLifetime = TimeSpan.FromMinutes(10),
            SslOptions = { CertificateChainPolicy = roots is null ? null : TrustedRoots.ToPolicy(roots, settings.TrustedRootsFile!) },
        };
        Proxies.Apply(proxy, handler);
        return handler;
    }
}
