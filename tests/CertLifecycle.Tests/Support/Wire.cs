using System.Buffers.Text;
using System.Collections.Concurrent;
using System.Net;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Support;

/// <summary>A request on its way to the test CA.</summary>
internal sealed record Call(string Host, string Kind, JsonNode Payload, Func<Task<HttpResponseMessage>> Forward)
{
    /// <summary>Forwards the request and changes the JSON of its reply.</summary>
    public async Task<HttpResponseMessage> EditAsync(Action<JsonObject> edit)
    {
        var response = await Forward();
        var json = JsonNode.Parse(await response.Content.ReadAsStringAsync()).AsObject();
        edit(json);
        response.Content = new StringContent(json.ToJsonString());
        return response;
    }
}

/// <summary>
/// Records the requests to a CA by the first part of their path, and lets a test stand in the way of some.
/// </summary>
internal sealed class Wire(HttpMessageHandler inner) : DelegatingHandler(inner)
{
    private readonly ConcurrentDictionary<string, Func<Call, Task<HttpResponseMessage>>> _rules = new();

    public ConcurrentQueue<Call> Calls { get; } = new();

    public Action Before { get; set; }

    public static Task<HttpResponseMessage> Reply(int status, string body) =>
        Task.FromResult(
            new HttpResponseMessage((HttpStatusCode)status) { Content = new StringContent(body, Encoding.UTF8) }
        );

    public static Task<HttpResponseMessage> Problem(int status, string type, string detail = "scripted") =>
        Reply(status, $$"""{"type":"urn:ietf:params:acme:error:{{type}}","detail":"{{detail}}"}""");

    public int Count(string kind) => Calls.Count(call => call.Kind == kind);

    public void On(string kind, Func<Call, Task<HttpResponseMessage>> rule, int times = int.MaxValue) =>
        _rules[kind] = call => Interlocked.Decrement(ref times) >= 0 ? rule(call) : call.Forward();

    public void Mend() => _rules.Clear();

    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request,
        CancellationToken cancellationToken
    )
    {
        var payload = request.Content is null
            ? ""
            : (string)JsonNode.Parse(await request.Content.ReadAsStringAsync(cancellationToken))["payload"];
        var call = new Call(
            request.RequestUri.Host,
            request.RequestUri.AbsolutePath.Split('/')[1],
            payload.Length == 0 ? null : JsonNode.Parse(Base64Url.DecodeFromChars(payload)),
            () => base.SendAsync(request, cancellationToken)
        );
        Calls.Enqueue(call);
        Before?.Invoke();
        return await (_rules.TryGetValue(call.Kind, out var rule) ? rule(call) : call.Forward()).WaitAsync(
            cancellationToken
        );
    }
}
