using System.Diagnostics.CodeAnalysis;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Validation;

/// <summary>
/// Requests each answer as the CA will, which wakes a sleeping site and shows a wrong route in the log. It never fails
/// an order, because the view from inside a network often differs from the CA's.
/// </summary>
[SuppressMessage(
    "Security",
    "CA5359",
    Justification = "Like the CA, it sends nothing secret and judges by the answer alone."
)]
internal sealed class WarmUp(EngineEnvironment environment, TimeProvider time, ILogger<WarmUp> logger) : IDisposable
{
    private const int MaxRedirects = 10;
    private const int MaxParallelProbes = 8;
    private const int MaxBodyBytes = 1024;

    private readonly HttpMessageInvoker _http = new(
        new SocketsHttpHandler
        {
            UseProxy = false,
            UseCookies = false,
            ConnectCallback = HappyEyeballs.ConnectAsync,
            AllowAutoRedirect = false,
            SslOptions = CreateUnverifiedOptions(),
        }
    );

    public Task FetchAsync(
        IEnumerable<(IChallengeValidator Validator, Challenge Challenge)> published,
        CancellationToken cancellationToken
    ) =>
        RunAsync(
            from entry in published
            let url = entry.Validator.GetWarmUpUrl(entry.Challenge)
            where url is not null
            select new Probe(entry.Challenge, url.AbsoluteUri, token => FetchAsync(url, entry.Challenge, token)),
            cancellationToken
        );

    public Task HandshakeAsync(
        IPEndPoint endPoint,
        IEnumerable<Challenge> challenges,
        CancellationToken cancellationToken
    ) =>
        RunAsync(
            challenges.Select(challenge => new Probe(challenge, endPoint.ToString(), token =>
                HandshakeAsync(endPoint, challenge, token)
            )),
            cancellationToken
        );

    public void Dispose() => _http.Dispose();

    private static SslClientAuthenticationOptions CreateUnverifiedOptions() =>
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

    private static async Task<string?> HandshakeAsync(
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

    // The probes share one deadline, so that a hundred unreachable names take no longer than one.
    private async Task RunAsync(IEnumerable<Probe> probes, CancellationToken cancellationToken)
    {
        var options = environment.Options.Validation;
        if (!options.WarmUp)
            return;

        using var deadline = new Deadline(options.WarmUpTimeout, time, cancellationToken);
        await Parallel.ForEachAsync(
            probes,
            new ParallelOptions { MaxDegreeOfParallelism = MaxParallelProbes, CancellationToken = cancellationToken },
            async (probe, _) =>
            {
                string? fault;
                try
                {
                    fault = await probe.Run(deadline.Token);
                }
                catch (Exception exception) when (exception.IsFailure(cancellationToken))
                {
                    fault = deadline.Expired
                        ? $"No answer came within {options.WarmUpTimeout.TotalSeconds} s."
                        : exception.Describe();
                }

                if (fault is null)
                    logger.WarmUpSucceeded(probe.Challenge.Identifier, probe.Target);
                else
                    logger.WarmUpFailed(probe.Challenge.Identifier, probe.Target, fault);
            }
        );
    }

    private async Task<string?> FetchAsync(Uri url, Challenge challenge, CancellationToken cancellationToken)
    {
        for (var redirects = 0; ; redirects++)
        {
            using var request = new HttpRequestMessage(HttpMethod.Get, url)
            {
                Headers = { ConnectionClose = true, Host = redirects == 0 ? challenge.HttpUrl.Host : null },
            };
            request.Headers.TryAddWithoutValidation("User-Agent", "CertLifecycle");
            using var response = await _http.SendAsync(request, cancellationToken);
            var isRedirect = (int)response.StatusCode is >= 300 and < 400;
            if (isRedirect && redirects < MaxRedirects && response.Headers.Location is { } location)
            {
                url = new Uri(url, location);
                continue;
            }

            return await FindFaultAsync(response, challenge, cancellationToken);
        }
    }

    private static async Task<string?> FindFaultAsync(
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

    /// <summary>One check. It returns what is wrong, or null.</summary>
    private sealed record Probe(Challenge Challenge, string Target, Func<CancellationToken, Task<string?>> Run);
}
