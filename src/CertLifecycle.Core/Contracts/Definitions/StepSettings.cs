using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>
/// Reads a step's settings in its constructor, and throws if it is used later. Names match in any letter case, and
/// numbers and booleans may be written as text, so C#, <c>IConfiguration</c> and JSON give the same result. A getter
/// does not throw for a wrong value: it records the mistake and returns nothing, all mistakes are reported together,
/// and that step is not run.
/// </summary>
public sealed class StepSettings
{
    private const int MaxTextLength = 64 * 1024;
    private const int MaxPathLength = 4096;
    private const double MaxSeconds = 1e9;

    private readonly Dictionary<string, JsonElement> _values = new(StringComparer.OrdinalIgnoreCase);
    private readonly HashSet<string> _read = new(StringComparer.OrdinalIgnoreCase);
    private readonly string _path;
    private readonly SettingsScope _scope;
    private bool _isClosed;

    internal StepSettings(JsonElement json, string path, SettingsScope scope)
    {
        _path = path;
        _scope = scope;
        foreach (var member in json.EnumerateObject())
        {
            if (!_values.TryAdd(member.Name, member.Value))
                ReportProblem(member.Name, "is given twice. Remove one.");
        }
    }

    /// <summary>What the stored step says in place of what was given: defaults, and paths made absolute.</summary>
    internal Dictionary<string, JsonNode> Resolved { get; } = [];

    internal Dictionary<string, Secret> Secrets { get; } = [];

    internal Dictionary<string, string> Paths { get; } = [];

    /// <summary>
    /// Whether the renewal is split into several certificates, so that a sink needs a place for each.
    /// </summary>
    public bool IsSplit => _scope.IsSplit;

    /// <summary>Whether the setting is present, and neither null nor empty.</summary>
    public bool Contains(string name) => Find(name) is not null;

    /// <summary>Reads text of at most 65,536 characters. Empty text counts as absent.</summary>
    public string? GetString(string name) => Find(name) is { } value ? AsString(name, value) : null;

    /// <summary>Reads text that must be present.</summary>
    public string GetRequiredString(string name)
    {
        if (!Contains(name))
            ReportProblem(name, "is missing.");
        return GetString(name) ?? "";
    }

    /// <summary>Reads a list of texts. A single text is a list of one, and an absent setting an empty list.</summary>
    public IReadOnlyList<string> GetStrings(string name) =>
        [.. Items(name).Select(item => AsString(name, item)).OfType<string>()];

    /// <summary>Reads <c>true</c> or <c>false</c>.</summary>
    public bool? GetBoolean(string name) =>
        Parse(name, "true or false", text => bool.TryParse(text, out var value) ? value : (bool?)null);

    /// <summary>Reads a whole number within the given bounds.</summary>
    public int? GetInt32(string name, int min, int max) =>
        Parse(name, $"a whole number from {min} to {max}", text =>
            ParseNumber(text, min, max) is { } value && double.IsInteger(value) ? (int)value : (int?)null
        );

    /// <summary>Reads a duration: a number of seconds, <c>hh:mm:ss</c> or <c>d.hh:mm:ss</c>.</summary>
    public TimeSpan? GetTimeSpan(string name, TimeSpan min, TimeSpan max) =>
        Parse(name, $"seconds or hh:mm:ss, from {min} to {max}", text =>
            ParseDuration(text) is { } value && value >= min && value <= max ? value : (TimeSpan?)null
        );

    /// <summary>Reads the name of an enum member. Letter case, hyphens and underscores do not count.</summary>
    public TEnum? GetEnum<TEnum>(string name)
        where TEnum : struct, Enum =>
        Contains(name) ? Parse(name, $"one of {string.Join(", ", Enum.GetNames<TEnum>())}", ParseEnum<TEnum>) : null;

    /// <summary>
    /// Reads a path and makes it absolute against the application's content root, or after <c>~/</c> the user's home
    /// folder. It is stored that way.
    /// </summary>
    public string? GetPath(string name)
    {
        if (GetString(name) is not { } text)
            return null;
        if (text.Length > MaxPathLength || text.Any(char.IsControl))
        {
            ReportProblem(
                name,
                $"is not a path: it has over {MaxPathLength} characters or a control character. "
                    + @"In JSON, write a backslash as \\."
            );
            return null;
        }

        var isWindowsPath = text is [_, ':', '\\', ..] or ['\\', '\\', ..];
        if (isWindowsPath && !OperatingSystem.IsWindows())
        {
            ReportProblem(name, $"is the Windows path '{Text.Excerpt(text, 200)}'. Give a path on this machine.");
            return text;
        }

        var path = Resolve(text);
        Paths[name] = path;
        Store(name, path);
        return path;
    }

    /// <summary>
    /// Reads a secret: a literal, which is encrypted before it is stored, <c>env:NAME</c> or <c>file:PATH</c>.
    /// </summary>
    public Secret? GetSecret(string name)
    {
        if (GetString(name) is not { } text)
            return null;
        if (Secret.Check(text) is { } problem)
        {
            ReportProblem(name, problem);
            return null;
        }

        var secret = new Secret(text, Qualify(name), _scope.BaseDirectory, _scope.Cipher);
        Secrets[name] = secret;
        return secret;
    }

    /// <summary>
    /// Supplies a value for a setting that is absent, for example from options or the environment. Call it before the
    /// getter. The value is stored with the definition, so another process can renew without it.
    /// </summary>
    public void UseDefault(string name, string? value) => UseDefaultValue(name, value);

    /// <summary>
    /// Records a mistake. The message follows the setting's name: "must be a port number, for example 80."
    /// </summary>
    public void ReportProblem(string name, string message)
    {
        ThrowIfClosed(name);
        _scope.Problems.Add($"{Qualify(name)} {message}");
    }

    /// <summary>
    /// Forbids any further use, since a later mistake would go unreported and a later secret unencrypted.
    /// </summary>
    internal void Close() => _isClosed = true;

    internal void UseDefaultValue(string name, JsonNode? value)
    {
        if (value?.ToString() is null or "" || Contains(name))
            return;
        _values[name] = value.ToElement();
        Store(name, value);
    }

    internal string Resolve(string path) => Path.GetFullPath(HomePaths.Expand(path), _scope.BaseDirectory);

    internal void Store(string name, JsonNode value) => Resolved[name] = value;

    internal double? GetNumber(string name, double min, double max) =>
        Parse(name, FormattableString.Invariant($"a number from {min} to {max}"), text => ParseNumber(text, min, max));

    internal StepSettings? GetSection(string name) => Find(name) is { } value ? AsSection(name, value) : null;

    internal Step? GetStep(string name) => Find(name) is { } value ? AsStep(name, value) : null;

    internal IReadOnlyList<Step> GetSteps(string name) =>
        [.. Items(name).Select((item, index) => AsStep($"{name}[{index}]", item)).OfType<Step>()];

    internal JsonElement? Find(string name)
    {
        ThrowIfClosed(name);
        _read.Add(name);
        if (!_values.TryGetValue(name, out var value) || value.ValueKind == JsonValueKind.Null)
            return null;

        var isEmptyText = value.ValueKind == JsonValueKind.String && value.ValueEquals(""u8);
        return isEmptyText ? null : value;
    }

    /// <summary>Notes the settings that nothing asked for: most often they are typing mistakes.</summary>
    internal void WarnOfUnread()
    {
        foreach (var name in _values.Keys.Where(name => !_read.Contains(name) && !name.StartsWith('$')))
        {
            _scope.Warnings.Add(
                $"{Qualify(name)} is not a known setting and has no effect. Known here: {string.Join(", ", _read)}."
            );
        }
    }

    internal static TEnum? ParseEnum<TEnum>(string text)
        where TEnum : struct, Enum
    {
        var plain = text.Replace("-", "", StringComparison.Ordinal).Replace("_", "", StringComparison.Ordinal);

        // Enum.TryParse would also take a number, or a list of names.
        var isOneName = plain is [var first, ..] && char.IsAsciiLetter(first) && plain.All(char.IsAsciiLetterOrDigit);
        return isOneName && Enum.TryParse<TEnum>(plain, ignoreCase: true, out var value) ? value : null;
    }

    private void ThrowIfClosed(string name)
    {
        if (_isClosed)
        {
            throw new InvalidOperationException(
                $"{Qualify(name)} is used after the step's constructor. "
                    + "Read it there into a field: only then is it checked and, as a secret, stored encrypted."
            );
        }
    }

    private string Qualify(string name) =>
        _path.Length == 0 ? Text.Excerpt(name, 80) : $"{_path}.{Text.Excerpt(name, 80)}";

    private JsonElement[] Items(string name) =>
        Find(name) switch
        {
            null => [],
            { ValueKind: JsonValueKind.Array } list => [.. list.EnumerateArray()],
            { } single => [single],
        };

    private string? AsString(string name, JsonElement value)
    {
        var text = value.ValueKind switch
        {
            JsonValueKind.String => value.GetString(),
            JsonValueKind.Number or JsonValueKind.True or JsonValueKind.False => value.GetRawText(),
            _ => null,
        };
        if (text is { Length: <= MaxTextLength })
            return text;
        ReportProblem(
            name,
            text is null
                ? "must be text, not a list, an object or null."
                : $"is longer than {MaxTextLength} characters."
        );
        return null;
    }

    private StepSettings? AsSection(string name, JsonElement value)
    {
        if (value.ValueKind == JsonValueKind.Object)
            return new StepSettings(value, Qualify(name), _scope);
        ReportProblem(name, "must be an object with named settings, in braces.");
        return null;
    }

    private Step? AsStep(string name, JsonElement value)
    {
        var type = AsSection(name, value)?.GetRequiredString("type");
        return string.IsNullOrEmpty(type) ? null : new Step(type.Trim(), value);
    }

    private T? Parse<T>(string name, string expected, Func<string, T?> parse)
        where T : struct
    {
        if (GetString(name) is not { } text)
            return null;
        var value = parse(text.Trim());
        if (value is null)
            ReportProblem(name, $"is '{Text.Excerpt(text, 60)}', but must be {expected}.");
        return value;
    }

    private static double? ParseNumber(string text, double min, double max)
    {
        if (!double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var value))
            return null;

        return double.IsFinite(value) && value >= min && value <= max ? value : null;
    }

    // TimeSpan.Parse alone would read both "30" and "30:00:00" as thirty days.
    private static TimeSpan? ParseDuration(string text)
    {
        var parts = text.Split(':');
        if (parts.Length == 1)
            return ParseSeconds(text);
        if (parts is not [var hours, var minutes, var seconds])
            return null;

        // With days in front, as in 1.12:00:00, the text is not ambiguous.
        if (!ushort.TryParse(hours, NumberStyles.None, CultureInfo.InvariantCulture, out var wholeHours))
            return ParseTimeSpan(text);

        return TimeSpan.FromHours(wholeHours) + ParseTimeSpan($"00:{minutes}:{seconds}");
    }

    private static TimeSpan? ParseSeconds(string text)
    {
        var seconds = ParseNumber(text, double.MinValue, double.MaxValue);
        return seconds is > -MaxSeconds and < MaxSeconds ? TimeSpan.FromSeconds(seconds.Value) : null;
    }

    private static TimeSpan? ParseTimeSpan(string text) =>
        TimeSpan.TryParse(text, CultureInfo.InvariantCulture, out var value) ? value : null;
}
