using System.Net;

namespace CertLifecycle.Testing.Ca;

/// <summary>Serves the CA in memory, under whatever host a request names.</summary>
internal sealed class CaHandler(Func<CaRequest, CancellationToken, Task<CaReply>> answer) : HttpMessageHandler
{
    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        cancellationToken.ThrowIfCancellationRequested();
        var caRequest = await ReadRequestAsync(request, cancellationToken).ConfigureAwait(false);
        var reply = await answer(caRequest, cancellationToken).ConfigureAwait(false);

        var response = new HttpResponseMessage((HttpStatusCode)reply.Status)
        {
            RequestMessage = request,
            Content = new ByteArrayContent(reply.Body ?? []),
        };
        if (reply.ContentType is { } type)
            response.Content.Headers.ContentType = new(type);

        foreach (var (name, value) in reply.Headers)
            response.Headers.TryAddWithoutValidation(name, value);

        return response;
    }

    private static async Task<CaRequest> ReadRequestAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        var url = request.RequestUri!;
        var body = request.Content is null
            ? []
            : await request.Content.ReadAsByteArrayAsync(cancellationToken).ConfigureAwait(false);
        var headers = request.Headers.ToDictionary(
            header => header.Key,
            header => string.Join(' ', header.Value),
            StringComparer.OrdinalIgnoreCase
        );

        return new CaRequest(
            request.Method.Method,
            url.GetLeftPart(UriPartial.Authority),
            url.AbsolutePath,
            request.Content?.Headers.ContentType?.ToString(),
            request.Headers.UserAgent.ToString(),
            body
        )
        {
            Headers = headers,
            Query = url.Query.TrimStart('?'),
        };
    }
}
