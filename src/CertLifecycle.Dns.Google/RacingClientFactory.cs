using Google.Apis.Http;

namespace CertLifecycle.Dns;

/// <summary>Has the library's own requests for tokens try both address families, as ours do.</summary>
internal sealed class RacingClientFactory : HttpClientFactory
{
    // The library follows redirects by itself.
    protected override HttpMessageHandler CreateHandler(CreateHttpClientArgs args) =>
        new SocketsHttpHandler
        {
            AllowAutoRedirect = false,
            AutomaticDecompression = System.Net.DecompressionMethods.All,
            ConnectCallback = HappyEyeballs.ConnectAsync,
        };
}
