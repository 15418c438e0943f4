using System.Text.Json;
using System.Text.RegularExpressions;

namespace CertLifecycle.Horizon;

/// <summary>One field of a profile's template, with its rules.</summary>
internal readonly struct TemplateField(JsonElement json)
{
    private const int MaxPatternLength = 4096;
    private static readonly TimeSpan PatternTimeout = TimeSpan.FromMilliseconds(200);
    private static readonly string[] AllowListNames = ["enum", "authorized", "whitelist"];

    /// <summary>Horizon derives the value by a rule.</summary>
    public bool IsComputed => json.NonEmptyString("computationRule") is not null;

    public bool IsEditable => !json.IsFalse("editable") && !IsComputed;

    /// <summary>The profile sets the value, and refuses any other.</summary>
    public bool IsFixed => !IsEditable && !IsComputed;

    public bool IsMandatory => json.IsTrue("mandatory");

    public string? Preset => json.NonEmptyString("value");

    /// <summary>For alternative names, whose field holds a list.</summary>
    public IEnumerable<string> PresetList => json.Strings("value");

    public string? Type => json.String("type");

    public int? MinCount => json.Integer("min");

    public int? MaxCount => json.Integer("max");

    public List<string> AllowedValues => [.. AllowListNames.SelectMany(ValuesOf)];

    public string? Pattern => json.NonEmptyString("regex");

    /// <summary>
    /// The patterns are Java's. One that .NET cannot read, or would read differently, counts as a match and is left to
    /// Horizon.
    /// </summary>
    public bool MatchesPattern(string value)
    {
        if (Pattern is not { Length: <= MaxPatternLength } pattern || pattern.Contains("&&", StringComparison.Ordinal))
            return true;

        try
        {
            return Regex.IsMatch(value, pattern, RegexOptions.CultureInvariant, PatternTimeout);
        }
        catch (Exception exception) when (exception is ArgumentException or RegexMatchTimeoutException)
        {
            return true;
        }
    }

    private IEnumerable<string> ValuesOf(string list) => json.Strings(list);
}
