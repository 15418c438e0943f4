using System.Net;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Acme;

/// <summary>Shares connections, directories and nonces among all runs that reach a CA in the same way.</summary>
internal sealed class AcmeConnections(TimeProvider time, HostHttpHandler? host = null) : ICaConnections, IDisposable
{
    private readonly Dictionary<string, AcmeConnection> _connections = [];
    private readonly RequestThrottle _letsEncrypt = new(time);
    private readonly Lazy<HttpMessageInvoker> _plain = new(() => Open(host, null, false, null));

    public string UserAgent => AcmeConnection.UserAgent;

    /// <summary>An issuer of another kind gets the system's proxy and roots.</summary>
    public async Task<HttpMessageInvoker> GetHttpAsync(
        ICertificateIssuer issuer,
        CancellationToken cancellationToken
    ) => issuer is AcmeIssuer acme ? (await GetAsync(acme.Settings, cancellationToken)).Http : _plain.Value;

    public async Task<AcmeConnection> GetAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        // Read each time, so that a replaced root or proxy password takes effect with no restart.
        var path = settings.TrustedRootsFile ?? settings.ExtraRootsFile;
        var roots = host is null && path is not null ? await TrustedRoots.ReadTextAsync(path, cancellationToken) : null;
        var proxy = host is null && settings.Proxy is { } secret ? await secret.RevealAsync(cancellationToken) : null;
        var key = Hashes.Short(
            $"{settings.Directory.AbsoluteUri}\n{settings.RequestTimeout}\n{settings.IsPaced}\n{settings.ExtraRootsFile}\n{proxy}\n{roots}"
        );
        lock (_connections)
        {
            if (!_connections.TryGetValue(key, out var connection))
            {
                _connections[key] = connection = new AcmeConnection(
                    settings.Directory,
                    Open(
                        host,
                        roots is null ? null : TrustedRoots.ToPolicy(roots, path!),
                        settings.ExtraRootsFile is not null,
                        proxy
                    ),
                    settings.RequestTimeout,
                    settings.IsPaced ? _letsEncrypt : null,
                    time
                );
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

    private static HttpMessageInvoker Open(HostHttpHandler? host, X509ChainPolicy? roots, bool areExtra, string? proxy)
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
            SslOptions = { CertificateChainPolicy = areExtra ? null : roots },
        };
        if (areExtra && roots is not null)
        {
            handler.SslOptions.RemoteCertificateValidationCallback = (_, certificate, chain, errors) =>
                errors == SslPolicyErrors.None || TrustedRoots.Accepts(roots, certificate, chain, errors);
        }
        Proxies.Apply(proxy, handler);
        return new HttpMessageInvoker(handler);
    }
}
