using System.Collections.Concurrent;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Engine;

/// <summary>
/// Looks certificates up in their CRLs. A list that cannot be fetched says nothing, and holds up nothing.
/// </summary>
internal sealed class RevocationLists(ICaConnections connections, TimeProvider time, ILoggerFactory loggers)
{
    private const int MaxBytes = 32 * 1024 * 1024;
    private const int MaxCachedLists = 512;
    private const int MaxCachedEntries = 500_000;
    private const int MaxRedirects = 3;
    private const int MaxUrls = 3;

    private static readonly TimeSpan MaxAge = TimeSpan.FromMinutes(30);
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(30);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.RevocationLists);
    private readonly ConcurrentDictionary<string, Fetched> _cache = new();
    private readonly KeyedLock _fetches = new();

    /// <summary>
    /// Returns the reason's code if the certificate is revoked. With <paramref name="fresh"/> no cached list will do.
    /// </summary>
    public async Task<int?> FindAsync(
        IssuedCertificate certificate,
        ICertificateIssuer issuer,
        bool fresh,
        CancellationToken cancellationToken
    )
    {
        // Without the issuer's certificate no signature can be checked.
        if (certificate.FullChain is not [var leaf, var issuerCertificate, ..])
            return null;

        using var signer = X509CertificateLoader.LoadCertificate(issuerCertificate.Span);
        foreach (var url in DistributionPoints.Read(leaf.Span).Take(MaxUrls))
        {
            var key = $"{signer.Thumbprint} {url}";
            using var held = await _fetches.EnterAsync(key, cancellationToken);
            var fetched = fresh ? null : FindRecent(key);
            if (fetched is null)
            {
                fetched = new Fetched(await TryFetchAsync(url, signer, issuer, cancellationToken), time.GetUtcNow());
                Keep(key, fetched);
            }

            if (fetched.List is { } list)
                return list.Find(certificate.SerialNumber);
        }

        return null;
    }

    private Fetched? FindRecent(string key) =>
        _cache.TryGetValue(key, out var fetched) && (time.GetUtcNow() - fetched.At).Duration() <= MaxAge
            ? fetched
            : null;

    private void Keep(string key, Fetched fetched)
    {
        if (_cache.Count >= MaxCachedLists || _cache.Values.Sum(other => other.List?.Count ?? 0) > MaxCachedEntries)
            _cache.Clear();
        _cache[key] = fetched;
    }

    private async Task<RevocationList?> TryFetchAsync(
        Uri url,
        X509Certificate2 signer,
        ICertificateIssuer issuer,
        CancellationToken cancellationToken
    )
    {
        using var deadline = new Deadline(Timeout, time, cancellationToken);
        try
        {
            // The way to the CA, with its proxy, is also the way to its lists.
            var http = await connections.GetHttpAsync(issuer, deadline.Token);
            return new RevocationList(await DownloadAsync(http, url, deadline.Token), signer);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var cause = deadline.Expired ? $"It did not arrive within {Timeout.TotalSeconds} s." : exception.Describe();
            _logger.RevocationListFailed(url.AbsoluteUri, cause);
            return null;
        }
    }

    private async Task<byte[]> DownloadAsync(HttpMessageInvoker http, Uri url, CancellationToken cancellationToken)
    {
        for (var redirects = 0; ; redirects++)
        {
            using var request = new HttpRequestMessage(HttpMethod.Get, url);
            request.Headers.TryAddWithoutValidation("User-Agent", connections.UserAgent);
            using var response = await http.SendAsync(request, cancellationToken);
            if (response.IsSuccessStatusCode)
            {
                var body = await response.Content.ReadAsStreamAsync(cancellationToken);
                return await BoundedRead.ToEndAsync(body, MaxBytes, cancellationToken)
                    ?? throw new FormatException($"It is larger than {MaxBytes / 1024 / 1024} MiB.");
            }

            if (redirects == MaxRedirects || response.Headers.Location is not { } location)
                throw new HttpRequestException($"It answered HTTP {(int)response.StatusCode}.");
            url = new Uri(url, location);
        }
    }

    /// <summary>A fetch that has failed is remembered too, with no list.</summary>
    private sealed record Fetched(RevocationList? List, DateTimeOffset At);
}
