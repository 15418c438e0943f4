using System.Globalization;
using System.Security.Claims;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.AspNetCore;

/// <summary>One request to the API: reads its input and writes its answer.</summary>
internal sealed class ApiCall(HttpContext context, CancellationToken hostStopping)
{
    public const int DefaultPageSize = 50;

    private const int MaxOptionsBytes = 16 * 1024;
    private const int MaxCallerLength = 256;
    private const int MaxPathLength = 400;

    public HttpContext Context => context;

    public string Caller => field ??= Text.Excerpt(NameOf(context.User), MaxCallerLength);

    public string Path => Text.Excerpt(context.Request.Path.Value ?? "", MaxPathLength);

    /// <summary>What <see cref="ReadOptionsAsync"/> has accepted.</summary>
    public IReadOnlyDictionary<string, string> Options { get; private set; } = new Dictionary<string, string>();

    /// <summary>The token for work that changes something: a caller who hangs up must not stop it halfway.</summary>
    public CancellationToken Stopping => hostStopping;

    public CancellationToken Aborted => context.RequestAborted;

    public string Route(string name) => $"{context.Request.RouteValues[name]}";

    /// <summary>The first value of a query parameter, or null if it is absent or empty.</summary>
    public string? Query(string name) => context.Request.Query[name] is [{ Length: > 0 } value, ..] ? value : null;

    public int QueryNumber(string name, int defaultValue)
    {
        if (Query(name) is not { } text)
            return defaultValue;
        if (int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var value))
            return value;

        throw ApiException.BadRequest($"{name} must be a whole number.");
    }

    public async Task<string> ReadTextAsync(int maxBytes)
    {
        if (context.Request.ContentLength > maxBytes)
            throw TooLarge(maxBytes);

        var body = await BoundedRead.ToEndAsync(context.Request.Body, maxBytes, Aborted) ?? throw TooLarge(maxBytes);
        try
        {
            return Encoding.UTF8.GetString(TextFile.ToUtf8(body));
        }
        catch (FormatException exception)
        {
            throw ApiException.BadRequest($"The body cannot be read. {exception.Message}");
        }
    }

    /// <summary>
    /// Reads the members of an optional JSON body as text. An unknown member is refused, since a mistyped dryRun must
    /// not renew for real.
    /// </summary>
    public async Task<Dictionary<string, string>> ReadOptionsAsync(params string[] knownNames)
    {
        var text = await ReadTextAsync(MaxOptionsBytes);
        Dictionary<string, string> options = new(StringComparer.OrdinalIgnoreCase);
        foreach (var member in ParseMembers(text))
        {
            if (member.Value.ValueKind == JsonValueKind.Null)
                continue;

            var isKnown = knownNames.Contains(member.Name, StringComparer.OrdinalIgnoreCase);
            if (!isKnown || options.ContainsKey(member.Name))
            {
                throw ApiException.BadRequest(
                    $"The body has '{Text.Excerpt(member.Name, 60)}'. "
                        + $"It may have each of these once: {string.Join(", ", knownNames)}."
                );
            }

            options.Add(member.Name, member.Value.ToString());
        }

        Options = options;
        return options;
    }

    public Task ReplyAsync(JsonNode? json, int status = StatusCodes.Status200OK)
    {
        context.Response.StatusCode = status;
        context.Response.ContentType = "application/json; charset=utf-8";
        return context.Response.WriteAsync(json?.ToJsonString() ?? "null", Aborted);
    }

    public Task FailAsync(int status, string message) => ReplyAsync(new JsonObject { ["error"] = message }, status);

    private static JsonElement.ObjectEnumerator ParseMembers(string body)
    {
        try
        {
            var json = Json.Parse(Encoding.UTF8.GetBytes(string.IsNullOrWhiteSpace(body) ? "{}" : body));
            return json.EnumerateObject();
        }
        catch (Exception exception) when (exception is JsonException or InvalidOperationException)
        {
            throw ApiException.BadRequest("The body must be a JSON object, or empty.");
        }
    }

    private static string NameOf(ClaimsPrincipal user) =>
        user.Identity?.Name
        ?? user.FindFirstValue(ClaimTypes.NameIdentifier)
        ?? user.FindFirstValue("sub")
        ?? "an unnamed caller";

    private static ApiException TooLarge(int maxBytes) =>
        new(StatusCodes.Status413PayloadTooLarge, $"The body is larger than {maxBytes / 1024} KiB.");
}
