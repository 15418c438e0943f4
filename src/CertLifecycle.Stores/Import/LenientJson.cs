using System.Globalization;
using System.Text;
using System.Text.Json;

namespace CertLifecycle.Stores.Import;

/// <summary>
/// A value in another client's JSON. Members are found in any letter case, and what is absent or of another kind is
/// empty.
/// </summary>
internal readonly record struct LenientJson(JsonElement Element)
{
    public bool Exists => Element.ValueKind is not (JsonValueKind.Undefined or JsonValueKind.Null);

    public string? Text =>
        Element.ValueKind is JsonValueKind.String or JsonValueKind.Number && Element.ToString() is { Length: > 0 } text
            ? text
            : null;

    public bool? Flag => bool.TryParse(Element.ToString(), out var value) ? value : null;

    public double? Number =>
        double.TryParse(Text, CultureInfo.InvariantCulture, out var value) && double.IsFinite(value) ? value : null;

    public DateTimeOffset? Time
    {
        get
        {
            if (
                !DateTimeOffset.TryParse(
                    Text,
                    CultureInfo.InvariantCulture,
                    DateTimeStyles.AssumeUniversal,
                    out var value
                )
            )
            {
                return null;
            }

            return value.Year is > 1970 and < 9000 ? value.ToUniversalTime() : null;
        }
    }

    /// <summary>A single value is a list of one.</summary>
    public List<LenientJson> Items
    {
        get
        {
            if (Element.ValueKind == JsonValueKind.Array)
                return [.. Element.EnumerateArray().Select(item => new LenientJson(item)).Where(item => item.Exists)];

            return Exists ? [this] : [];
        }
    }

    public List<string> Texts => [.. Items.Select(item => item.Text).OfType<string>()];

    public List<string> Names =>
        Element.ValueKind == JsonValueKind.Object ? [.. Element.EnumerateObject().Select(member => member.Name)] : [];

    /// <summary>The last member of that name.</summary>
    public LenientJson this[string name]
    {
        get
        {
            if (Element.ValueKind != JsonValueKind.Object)
                return default;

            var members = Element
                .EnumerateObject()
                .Where(member => member.Name.Equals(name, StringComparison.OrdinalIgnoreCase));
            return new(members.Select(member => member.Value).LastOrDefault());
        }
    }

    /// <summary>Empty if it is not JSON.</summary>
    public static LenientJson TryParse(string? text)
    {
        try
        {
            return new(Json.Parse(Encoding.UTF8.GetBytes(text ?? "")));
        }
        catch (JsonException)
        {
            return default;
        }
    }
}
