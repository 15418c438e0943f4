using System.Globalization;
using System.Security.Claims;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.AspNetCore;

/// <summary>One request to the API: what it brings, and its answer.</summary>
internal sealed class ApiCall(HttpContext context)
{
    private const int MaxOptionsBytes = 16 * 1024;

    public HttpContext Context => context;

    public string Caller =>
        field ??= Text.Excerpt(
            context.User.Identity?.Name
                ?? context.User.FindFirstValue(ClaimTypes.NameIdentifier)
                ?? context.User.FindFirstValue("sub")
                ?? "an unnamed caller",
            256
        );

    public string Path => Text.Excerpt(context.Request.Path.Value ?? "", 400);

    /// <summary>What <see cref="ReadOptionsAsync"/> has accepted.</summary>
    public IReadOnlyDictionary<string, string> Options { get; private set; } = new Dictionary<string, string>();

    /// <summary>For work that changes something: a caller who hangs up must not stop it halfway.</summary>
    public CancellationToken Stopping => Get<IHostApplicationLifetime>().ApplicationStopping;

    public CancellationToken Aborted => context.RequestAborted;

    public T Get<T>()
        where T : notnull => context.RequestServices.GetRequiredService<T>();

    public string Route(string name) => $"{context.Request.RouteValues[name]}";

    public string? Query(string name) => context.Request.Query[name] is [{ Length: > 0 } value, ..] ? value : null;

    public int Number(string name, int otherwise) =>
        Query(name) is not { } text ? otherwise
        : int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var value) ? value
        : throw new ApiRefusal(400, $"{name} must be a whole number.");

    public async Task<string> ReadTextAsync(int maxBytes)
    {
        var body = (
            context.Request.ContentLength > maxBytes
                ? null
                : await BoundedRead.ToEndAsync(context.Request.Body, maxBytes, Aborted)
        ) ?? throw new ApiRefusal(413, $"The body is larger than {maxBytes / 1024} KiB.");
        try
        {
            return Encoding.UTF8.GetString(TextFile.ToUtf8(body));
        }
        catch (FormatException exception)
        {
            throw new ApiRefusal(400, $"The body cannot be read. {exception.Message}");
        }
    }

    /// <summary>
    /// The members of a body that may be absent, as text. An unknown one is refused: a mistyped dryRun must not renew
    /// for real.
    /// </summary>
    public async Task<Dictionary<string, string>> ReadOptionsAsync(params string[] known)
    {
        var text = await ReadTextAsync(MaxOptionsBytes);
        Dictionary<string, string> options = new(StringComparer.OrdinalIgnoreCase);
        try
        {
            foreach (
                var member in Json.Parse(Encoding.UTF8.GetBytes(string.IsNullOrWhiteSpace(text) ? "{}" : text))
                    .EnumerateObject()
                    .Where(member => member.Value.ValueKind != JsonValueKind.Null)
            )
            {
                if (
                    !known.Contains(member.Name, StringComparer.OrdinalIgnoreCase)
                    || !options.TryAdd(member.Name, member.Value.ToString())
                )
                {
                    throw new ApiRefusal(
                        400,
                        $"The body has '{Text.Excerpt(member.Name, 60)}'. It may have each of these once: {string.Join(", ", known)}."
                    );
                }
            }
        }
        catch (Exception exception) when (exception is JsonException or InvalidOperationException)
        {
            throw new ApiRefusal(400, "The body must be a JSON object, or empty.");
        }

        Options = options;
        return options;
    }

    public Task ReplyAsync(JsonNode? json, int status = 200)
    {
        context.Response.StatusCode = status;
        context.Response.ContentType = "application/json; charset=utf-8";
        return context.Response.WriteAsync(json?.ToJsonString() ?? "null", Aborted);
    }

    public Task FailAsync(int status, string message) => ReplyAsync(new JsonObject { ["error"] = message }, status);
}

[JsonSourceGenerationOptions(PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase, UseStringEnumConverter = true)]
[JsonSerializable(typeof(CertificatePage))]
[JsonSerializable(typeof(RenewalStatus))]
[JsonSerializable(typeof(RenewalResult))]
[JsonSerializable(typeof(HookRunSummary))]
[JsonSerializable(typeof(IReadOnlyList<HookRun>))]
internal sealed partial class ApiJson : JsonSerializerContext;
