using System.Buffers;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>
/// Small helpers over <c>System.Text.Json</c>. Objects made here find their members in any letter case.
/// </summary>
internal static class Json
{
    public const int MaxDepth = 32;

    public static JsonDocumentOptions Lenient =>
        new()
        {
            CommentHandling = JsonCommentHandling.Skip,
            AllowTrailingCommas = true,
            MaxDepth = MaxDepth,
        };

    private static JsonNodeOptions AnyCase => new() { PropertyNameCaseInsensitive = true };

    public static JsonObject NewObject() => new(AnyCase);

    public static JsonObject ToObject(this JsonElement element) =>
        JsonObject.Create(element, AnyCase)
        ?? throw new ArgumentException("The value is not an object.", nameof(element));

    public static JsonElement ToElement(this JsonNode node) => JsonElement.Parse(node.ToUtf8());

    /// <summary>
    /// Replaces a member in its place and under its present spelling, or removes it when the value is null.
    /// </summary>
    public static void Set(this JsonObject target, string name, JsonNode? value)
    {
        if (value is null)
            target.Remove(name);
        else
            target[name] = value;
    }

    public static byte[] ToUtf8(this JsonNode node, bool indented = false)
    {
        var buffer = new ArrayBufferWriter<byte>();
        // People read these files, and nothing puts them into HTML, so quotes and "&&" stay legible.
        var options = new JsonWriterOptions
        {
            Indented = indented,
            NewLine = "\n",
            Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
        };
        using (var writer = new Utf8JsonWriter(buffer, options))
            node.WriteTo(writer);

        return buffer.WrittenSpan.ToArray();
    }

    /// <summary>One text for all spellings of a value: members sorted and in lower case, scalars as text.</summary>
    public static string Canonical(JsonNode? node) => AppendCanonical(new StringBuilder(), node).ToString();

    /// <summary>
    /// A member of an object, or null if it is absent or of another kind. For replies of other software.
    /// </summary>
    public static JsonElement? Member(this JsonElement element, string name, JsonValueKind kind)
    {
        if (element.ValueKind != JsonValueKind.Object || !element.TryGetProperty(name, out var value))
            return null;

        return value.ValueKind == kind ? value : null;
    }

    public static string? String(this JsonElement element, string name) =>
        element.Member(name, JsonValueKind.String)?.GetString();

    public static IEnumerable<JsonElement> Array(this JsonElement element, string name) =>
        element.Member(name, JsonValueKind.Array) is { } array ? array.EnumerateArray() : [];

    /// <summary>
    /// Parses JSON and checks all of its strings. The parser alone would notice a bad escape only when that string is
    /// read.
    /// </summary>
    /// <exception cref="JsonException">A string is not valid Unicode.</exception>
    public static JsonElement Parse(ReadOnlySpan<byte> utf8)
    {
        var element = JsonElement.Parse(utf8, Lenient);
        var mayHaveBadText = !System.Text.Unicode.Utf8.IsValid(utf8) || utf8.IndexOf("\\u"u8) >= 0;
        if (mayHaveBadText)
            ReadAllStrings(utf8);

        return element;
    }

    public static Utf8JsonReader NewReader(ReadOnlySpan<byte> utf8) =>
        new(
            utf8,
            new JsonReaderOptions
            {
                CommentHandling = JsonCommentHandling.Skip,
                AllowTrailingCommas = true,
                MaxDepth = MaxDepth,
            }
        );

    private static void ReadAllStrings(ReadOnlySpan<byte> utf8)
    {
        var reader = NewReader(utf8);
        try
        {
            while (reader.Read())
            {
                if (reader.TokenType is JsonTokenType.String or JsonTokenType.PropertyName)
                    reader.GetString();
            }
        }
        catch (InvalidOperationException exception)
        {
            var line = utf8[..(int)reader.TokenStartIndex].Count((byte)'\n');
            throw new JsonException(
                "A text is not valid Unicode.",
                path: null,
                line,
                bytePositionInLine: null,
                exception
            );
        }
    }

    private static StringBuilder AppendCanonical(StringBuilder text, JsonNode? node)
    {
        switch (node)
        {
            case JsonObject members:
                var sorted = members
                    .Where(member => member.Value is not null)
                    .OrderBy(member => member.Key, StringComparer.OrdinalIgnoreCase);
                text.Append('{');
                foreach (var (name, value) in sorted)
                {
                    text.Append(name.Length).Append(':').Append(name.ToLowerInvariant());
                    AppendCanonical(text, value);
                }

                return text.Append('}');
            case JsonArray items:
                text.Append('[');
                foreach (var item in items)
                    AppendCanonical(text, item);

                return text.Append(']');
            default:
                var scalar = node?.ToString() ?? "";
                return text.Append(scalar.Length).Append(':').Append(scalar);
        }
    }
}
