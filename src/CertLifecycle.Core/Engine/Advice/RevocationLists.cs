using System.Collections.Concurrent;
using System.Formats.Asn1;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Engine;

/// <summary>
/// Looks certificates up in their CRLs. A list that cannot be had says nothing, and holds up nothing.
/// </summary>
internal sealed class RevocationLists(ICaConnections connections, TimeProvider time, ILoggerFactory loggers)
{
    private const int MaxBytes = 32 * 1024 * 1024;
    private const int MaxCachedLists = 512;
    private const int MaxCachedEntries = 500_000;
    private const int MaxRedirects = 3;

    private static readonly TimeSpan MaxAge = TimeSpan.FromMinutes(30);
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(30);

    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.RevocationLists);
    private readonly ConcurrentDictionary<string, (RevocationList? List, DateTimeOffset At)> _cache = new();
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
        if (certificate.FullChain is not [var leaf, var above, ..])
            return null;

        using var signer = X509CertificateLoader.LoadCertificate(above.Span);
        foreach (var url in ReadUrls(leaf.Span).Take(3))
        {
            var key = $"{signer.Thumbprint} {url}";
            using var held = await _fetches.EnterAsync(key, cancellationToken);
            if (fresh || !_cache.TryGetValue(key, out var entry) || (time.GetUtcNow() - entry.At).Duration() > MaxAge)
                Keep(key, entry = (await FetchAsync(url, signer, issuer, cancellationToken), time.GetUtcNow()));
            if (entry.List is { } list)
                return list.Find(certificate.SerialNumber);
        }

        return null;
    }

    private static List<Uri> ReadUrls(ReadOnlySpan<byte> der)
    {
        using var certificate = X509CertificateLoader.LoadCertificate(der);
        List<Uri> urls = [];
        try
        {
            if (certificate.Extensions["2.5.29.31"] is { } points)
                Walk(new AsnReader(points.RawData, AsnEncodingRules.BER), depth: 0);
        }
        catch (AsnContentException)
        {
            // What was read before the fault is still of use.
        }

        return urls;

        void Walk(AsnReader reader, int depth)
        {
            while (reader.HasData)
            {
                var tag = reader.PeekTag();
                if (
                    tag.IsConstructed
                    && depth < 4
                    && (tag == Asn1Tag.Sequence || tag is { TagClass: TagClass.ContextSpecific, TagValue: 0 })
                )
                {
                    Walk(reader.ReadSequence(tag), depth + 1);
                }
                else if (tag is not { TagClass: TagClass.ContextSpecific, TagValue: 6 })
                {
                    reader.ReadEncodedValue();
                }
                else if (
                    Uri.TryCreate(
                        reader.ReadCharacterString(UniversalTagNumber.IA5String, tag),
                        UriKind.Absolute,
                        out var url
                    ) && url.Scheme is "http" or "https"
                )
                {
                    urls.Add(url);
                }
            }
        }
    }

    private void Keep(string key, (RevocationList? List, DateTimeOffset At) entry)
    {
        if (_cache.Count >= MaxCachedLists || _cache.Values.Sum(other => other.List?.Count ?? 0) > MaxCachedEntries)
            _cache.Clear();
        _cache[key] = entry;
    }

    private async Task<RevocationList?> FetchAsync(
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
            var target = url;
            for (var redirects = 0; ; redirects++)
            {
                using var request = new HttpRequestMessage(HttpMethod.Get, target);
                request.Headers.TryAddWithoutValidation("User-Agent", connections.UserAgent);
                using var response = await http.SendAsync(request, deadline.Token);
                if (response.IsSuccessStatusCode)
                {
                    return new RevocationList(
                        await BoundedRead.ToEndAsync(
                            await response.Content.ReadAsStreamAsync(deadline.Token),
                            MaxBytes,
                            deadline.Token
                        ) ?? throw new FormatException($"It is larger than {MaxBytes / 1024 / 1024} MiB."),
                        signer
                    );
                }

                target =
                    redirects < MaxRedirects && response.Headers.Location is { } next
                        ? new Uri(target, next)
                        : throw new HttpRequestException($"It answered HTTP {(int)response.StatusCode}.");
            }
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            _logger.RevocationListFailed(
                url.AbsoluteUri,
                deadline.Expired ? $"It did not arrive within {Timeout.TotalSeconds} s." : exception.Describe()
            );
            return null;
        }
    }
}
