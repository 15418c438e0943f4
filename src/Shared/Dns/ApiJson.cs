using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

/// <summary>Reads and builds the JSON of providers' APIs.</summary>
internal static class ApiJson
{
    /// <summary>The member at the end of a path of names, whatever its kind, unless it is null.</summary>
    public static JsonElement? At(this JsonElement json, params ReadOnlySpan<string> path)
    {
        foreach (var name in path)
        {
            if (json.ValueKind != JsonValueKind.Object || !json.TryGetProperty(name, out json))
                return null;
        }

        return json.ValueKind is JsonValueKind.Null or JsonValueKind.Undefined ? null : json;
    }

    /// <summary>A string or a number as text.</summary>
    public static string? TextAt(this JsonElement json, params ReadOnlySpan<string> path) => json.At(path)?.ToString();

    public static int? NumberAt(this JsonElement json, params ReadOnlySpan<string> path) =>
        int.TryParse(json.TextAt(path), CultureInfo.InvariantCulture, out var number) ? number : null;

    public static JsonArray ToJson<T>(this IEnumerable<T> items, Func<T, JsonNode?> convert) =>
        new([.. items.Select(convert)]);

    public static JsonNode Copy(this JsonElement json) => JsonNode.Parse(json.GetRawText())!;
}
