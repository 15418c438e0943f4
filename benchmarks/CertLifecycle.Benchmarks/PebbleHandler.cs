using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Benchmarks;

/// <summary>Counts the requests to Pebble, and lets one newOrder through at a time.</summary>
internal sealed class PebbleHandler : DelegatingHandler
{
    private readonly SemaphoreSlim _orders = new(1);
    private int _requests;

    public PebbleHandler()
    {
        var policy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
        };
        policy.CustomTrustStore.ImportFromPemFile(Pebble.Roots);
        InnerHandler = new SocketsHttpHandler
        {
            UseProxy = false,
            UseCookies = false,
            SslOptions = { CertificateChainPolicy = policy },
        };
    }

    public int Requests => _requests;

    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        Interlocked.Increment(ref _requests);
        if (request.RequestUri!.AbsolutePath != "/order-plz")
            return await base.SendAsync(request, cancellationToken);
        await _orders.WaitAsync(cancellationToken);
        try
        {
            return await base.SendAsync(request, cancellationToken);
        }
        finally
        {
            _orders.Release();
        }
    }

    protected override void Dispose(bool disposing)
    {
        _orders.Dispose();
        base.Dispose(disposing);
    }
}
