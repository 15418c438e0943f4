using System.Diagnostics.CodeAnalysis;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Validation;

/// <summary>Where a CA connects.</summary>
/// <param name="HttpPort">Stands for port 80.</param>
/// <param name="TlsPort">Stands for port 443.</param>
internal sealed record CaPorts(int HttpPort, int TlsPort);

/// <summary>Asks one address for a published answer, as a CA does. Each method returns what is wrong, or null.</summary>
[SuppressMessage(
    "Security",
    "CA5359",
    Justification = "Like the CA, it sends nothing secret and judges by the answer alone."
)]
internal static class ChallengeProbe
{
    public const int MaxRedirects = 10;

    private const int MaxBodyBytes = 1024;

    public static SslClientAuthenticationOptions CreateUnverifiedOptions() =>
        new()
        {
            RemoteCertificateValidationCallback = (_, _, _, _) => true,
            CertificateChainPolicy = new()
            {
                DisableCertificateDownloads = true,
                RevocationMode = X509RevocationMode.NoCheck,
                TrustMode = X509ChainTrustMode.CustomRootTrust,
            },
        };

    public static SocketsHttpHandler CreateHandler(
        Func<SocketsHttpConnectionContext, CancellationToken, ValueTask<Stream>> connect
    ) =>
        new()
        {
            UseProxy = false,
            UseCookies = false,
            ConnectCallback = connect,
            AllowAutoRedirect = false,
            SslOptions = CreateUnverifiedOptions(),
        };

    public static HttpRequestMessage CreateRequest(Uri url)
    {
        var request = new HttpRequestMessage(HttpMethod.Get, url) { Headers = { ConnectionClose = true } };
        request.Headers.TryAddWithoutValidation("User-Agent", "CertLifecycle");
        return request;
    }

    public static Uri? FindRedirect(Uri url, HttpResponseMessage response) =>
        (int)response.StatusCode is >= 300 and < 400 && response.Headers.Location is { } location
            ? new Uri(url, location)
            : null;

    public static async Task<string?> HandshakeAsync(
        IPEndPoint endPoint,
        Challenge challenge,
        CancellationToken cancellationToken
    )
    {
        using var client = new TcpClient(endPoint.AddressFamily);
        await client.ConnectAsync(endPoint, cancellationToken);
        await using var tls = new SslStream(client.GetStream());
        var options = CreateUnverifiedOptions();
        options.TargetHost = TlsAlpnAnswer.GetServerName(challenge.Identifier);
        options.ApplicationProtocols = [TlsAlpnAnswer.Protocol];
        await tls.AuthenticateAsClientAsync(options, cancellationToken);

        var hasDigest = tls.RemoteCertificate?.GetRawCertData().AsSpan().IndexOf(challenge.Digest) >= 0;
        return hasDigest ? null : "It served another certificate.";
    }

    /// <param name="address">One address of the challenge's name.</param>
    /// <param name="challenge">What is asked for.</param>
    /// <param name="ports">The only ports to which a redirect may lead.</param>
    /// <param name="resolve">Gives the addresses of another host to which a redirect leads.</param>
    /// <param name="cancellationToken">Ends the request.</param>
    public static async Task<string?> FetchAsync(
        IPAddress address,
        Challenge challenge,
        CaPorts ports,
        Func<string, CancellationToken, Task<IReadOnlyList<IPAddress>>> resolve,
        CancellationToken cancellationToken
    )
    {
        using var http = new HttpMessageInvoker(CreateHandler(ConnectAsync));
        var url = challenge.HttpUrl;
        for (var redirects = 0; redirects <= MaxRedirects; redirects++)
        {
            var route = redirects == 0 ? "" : $"It redirects to {Text.Excerpt(url.AbsoluteUri)}. ";
            if (FindRefusal(url, ports, challenge) is { } refusal)
                return route + refusal;

            try
            {
                using var request = CreateRequest(url);
                using var response = await http.SendAsync(request, cancellationToken);
                if (FindRedirect(url, response) is { } next)
                {
                    url = next;
                }
                else
                {
                    return await FindFaultAsync(response, challenge, cancellationToken) is { } fault
                        ? route + fault
                        : null;
                }
            }
            catch (HttpRequestException exception) when (redirects > 0)
            {
                return route + exception.Describe();
            }
        }

        return $"It redirects more than {MaxRedirects} times.";

        async ValueTask<Stream> ConnectAsync(SocketsHttpConnectionContext context, CancellationToken token)
        {
            var target = context.DnsEndPoint;
            var isOwnHost = context.InitialRequestMessage.RequestUri!.IdnHost == challenge.HttpUrl.IdnHost;
            var addresses = isOwnHost ? [address] : await resolve(target.Host, token);
            var actualPort = target.Port switch
            {
                80 => ports.HttpPort,
                443 => ports.TlsPort,
                var other => other,
            };
            return new NetworkStream(await HappyEyeballs.RaceAsync(addresses, actualPort, token), ownsSocket: true);
        }
    }

    public static async Task<string?> FindFaultAsync(
        HttpResponseMessage response,
        Challenge challenge,
        CancellationToken cancellationToken
    )
    {
        var stream = await response.Content.ReadAsStreamAsync(cancellationToken);
        var body = await BoundedRead.ToEndAsync(stream, MaxBodyBytes, cancellationToken);
        if (!response.IsSuccessStatusCode)
            return $"It answered HTTP {(int)response.StatusCode}.";

        if (body is null || Encoding.UTF8.GetString(body).TrimEnd() != challenge.KeyAuthorization)
            return "It answered with other content.";

        return null;
    }

    // The redirects that Let's Encrypt does not follow.
    private static string? FindRefusal(Uri url, CaPorts ports, Challenge challenge)
    {
        var isUsualPort = url.Port is 80 or 443 || url.Port == ports.HttpPort || url.Port == ports.TlsPort;
        if (url.Scheme is not ("http" or "https") || !isUsualPort)
            return "A CA follows redirects only to http or https on the ports 80 and 443.";

        var isOtherAddress = url.HostNameType != UriHostNameType.Dns && url.IdnHost != challenge.HttpUrl.IdnHost;
        return isOtherAddress ? "A CA follows no redirect to an IP address." : null;
    }
}
