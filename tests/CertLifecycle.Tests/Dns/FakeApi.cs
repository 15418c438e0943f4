using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.Tests.Dns;

/// <summary>A TXT value of the zone example.com, under its whole name and without quotes.</summary>
internal sealed record Txt(long Id, string Name, string Value, int Ttl);

internal sealed record Call(HttpRequest Request, string Text)
{
    public string Method => Request.Method;

    public string[] Path => Request.Path.Value.Trim('/').Split('/');

    public JsonNode Body => JsonNode.Parse(Text);

    public string Header(string name) => Request.Headers[name];

    public string Query(string name) => Request.Query[name];
}

/// <summary>What the fakes of the providers' APIs share: one zone, and the faults that a test can switch on.</summary>
internal abstract class FakeApi
{
    public const string Secret = "right-secret";
    public const string Refusal = "Who are you";

    private long _lastId = 9_000_000_000;
    private int _calls;

    public List<Txt> Records { get; } = [];

    public Lock Lock { get; } = new();

    /// <summary>Every third call is told to slow down.</summary>
    public bool Throttles { get; set; }

    /// <summary>A proxy answers in its place.</summary>
    public bool IsBlocked { get; set; }

    /// <summary>Runs once, just before the next write.</summary>
    public Action Meddle { get; set; }

    /// <summary>How often a change is still reported as under way.</summary>
    public int PendingPolls { get; set; }

    public string Origin { get; private set; }

    public virtual bool NeedsHttps => false;

    public abstract string Variable { get; }

    public abstract DnsApiOptions Options(string secret);

    /// <summary>What the zone's servers show.</summary>
    public virtual IEnumerable<Txt> Served => Records;

    public async Task StartAsync(Rig rig) =>
        Origin = await WebServer.StartAsync(
            rig,
            async (context, text) =>
            {
                (int Status, object Body) reply;
                lock (Lock)
                {
                    var call = new Call(context.Request, text);
                    var isLogin = call.Path[^1] is "token" or "openid-configuration";
                    var isWrite = call.Method != "GET" && !isLogin && call.Path[0] != "providers";
                    if (isWrite && Meddle is { } meddle)
                    {
                        Meddle = null;
                        meddle();
                    }

                    reply = isLogin ? Answer(call) : AnswerUnlessRefused(call);
                }

                context.Response.StatusCode = reply.Status;
                context.Response.Headers.RetryAfter = reply.Status == 429 ? "7" : null;
                context.Response.ContentType = reply.Body is string ? "text/html" : "application/json";
                if (reply.Body is not null)
                    await context.Response.WriteAsync(reply.Body as string ?? JsonSerializer.Serialize(reply.Body));
            },
            NeedsHttps
        );

    public Txt Add(string name, string value, int ttl)
    {
        Records.Add(new Txt(++_lastId, name, value, ttl));
        return Records[^1];
    }

    protected static string Whole(string relative) => relative is "@" or "" ? "example.com" : $"{relative}.example.com";

    protected static string Relative(Txt record) => record.Name[..^".example.com".Length];

    protected static string Quote(Txt record) => $"\"{record.Value}\"";

    protected static string Unquote(JsonNode value)
    {
        if ((string)value is not ['"', .. var text, '"'])
            throw new FormatException("It must be quoted.");

        return text;
    }

    protected List<Txt> At(string name) => Records.FindAll(record => record.Name == name);

    protected void Replace(string name, IEnumerable<string> values, int ttl)
    {
        var list = values.ToList();
        Records.RemoveAll(record => record.Name == name);
        list.ForEach(value => Add(name, value, ttl));
    }

    private (int, object) AnswerUnlessRefused(Call call)
    {
        if (IsBlocked)
            return (403, "<html><body><h1>Blocked by policy</h1></body></html>");
        if (Throttles && ++_calls % 3 == 0)
            return Throttled();

        return Answer(call);
    }

    protected bool Remove(string id) => Records.RemoveAll(record => $"{record.Id}" == id) > 0;

    protected virtual (int, object) Throttled() => (429, new { message = "Slow down" });

    protected abstract (int Status, object Body) Answer(Call call);
}
