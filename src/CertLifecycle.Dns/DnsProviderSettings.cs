using System.Text;

namespace CertLifecycle;

/// <summary>
/// Reads a provider's settings. A setting that the step lacks comes, as in lego, from the first of its environment
/// variables that is set, or from the file that the variable with the suffix <c>_FILE</c> names. A value from a
/// variable is stored with the definition. Mistakes are recorded, as by <see cref="StepSettings"/>.
/// </summary>
public sealed class DnsProviderSettings
{
    private const int MaxFileSize = 64 * 1024;

    private readonly HashSet<string> _notFromEnvironment = [];

    internal DnsProviderSettings(StepSettings step, TimeProvider time)
    {
        Step = step;
        Time = time;
    }

    /// <summary>The step's own settings.</summary>
    public StepSettings Step { get; }

    /// <summary>The engine's clock.</summary>
    public TimeProvider Time { get; }

    /// <summary>
    /// Names the settings of each kind of login. If the step has a part of one kind, the variables cannot bring in
    /// another.
    /// </summary>
    public void KeepApart(params string[][] kinds)
    {
        ArgumentNullException.ThrowIfNull(kinds);
        var kindsByPresence = kinds.ToLookup(kind => kind.Any(Step.Contains));
        if (kindsByPresence.Contains(true))
            _notFromEnvironment.UnionWith(kindsByPresence[false].SelectMany(kind => kind));
    }

    /// <summary>Reads a secret.</summary>
    public Secret? GetSecret(string name, params string[] variables)
    {
        var fromEnvironment = FindVariable(name, variables) switch
        {
            ({ } value, _) => $"literal:{value}",
            (_, { } file) => $"file:{file}",
            _ => null,
        };
        Step.UseDefault(name, fromEnvironment);
        return Step.GetSecret(name);
    }

    /// <summary>Reads a secret that must be there.</summary>
    public Secret GetRequiredSecret(string name, params string[] variables)
    {
        var secret = GetSecret(name, variables);
        ReportIfMissing(name, variables);
        return secret!;
    }

    /// <summary>Reads text.</summary>
    public string? GetString(string name, params string[] variables) =>
        WithDefault(name, variables).GetString(name)?.Trim();

    /// <summary>Reads text that must be there.</summary>
    public string GetRequiredString(string name, params string[] variables)
    {
        var text = GetString(name, variables);
        ReportIfMissing(name, variables);
        return text ?? "";
    }

    /// <summary>Reads a path, and makes it absolute.</summary>
    public string? GetPath(string name, params string[] variables) => WithDefault(name, variables).GetPath(name);

    /// <summary>Reads <c>true</c> or <c>false</c>. A variable may also say <c>1</c> or <c>0</c>.</summary>
    public bool? GetBoolean(string name, params string[] variables)
    {
        var fromEnvironment = ReadVariable(name, variables) switch
        {
            "1" or "t" or "T" => "true",
            "0" or "f" or "F" => "false",
            var other => other,
        };
        Step.UseDefault(name, fromEnvironment);
        return Step.GetBoolean(name);
    }

    /// <summary>Reads a duration of at most a day.</summary>
    public TimeSpan? GetSeconds(string name, params string[] variables) =>
        WithDefault(name, variables).GetTimeSpan(name, TimeSpan.Zero, TimeSpan.FromDays(1));

    /// <summary>Records that a setting is absent, if it is, and names the variable that would give it.</summary>
    public void ReportIfMissing(string name, params string[] variables)
    {
        if (Step.Contains(name))
            return;

        if (variables is [var first, ..] && !_notFromEnvironment.Contains(name))
            ReportProblem(name, $"is missing. Give it, or set the variable {first} or {first}_FILE.");
        else
            ReportProblem(name, "is missing.");
    }

    /// <inheritdoc cref="StepSettings.ReportProblem" />
    public void ReportProblem(string name, string message) => Step.ReportProblem(name, message);

    private StepSettings WithDefault(string name, string[] variables)
    {
        Step.UseDefault(name, ReadVariable(name, variables));
        return Step;
    }

    private string? ReadVariable(string name, string[] variables)
    {
        var (value, file) = FindVariable(name, variables);
        if (file is null)
            return value?.Trim();

        try
        {
            if (new FileInfo(file).Length > MaxFileSize)
                throw new IOException($"It is larger than {MaxFileSize / 1024} KiB.");

            return Encoding.UTF8.GetString(TextFile.ToUtf8(File.ReadAllBytes(file))).Trim();
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or FormatException)
        {
            ReportProblem(name, $"is to be read from '{file}', which a _FILE variable names. {exception.Message}");
            return null;
        }
    }

    private (string? Value, string? File) FindVariable(string name, string[] variables)
    {
        if (Step.Contains(name) || _notFromEnvironment.Contains(name))
            return default;

        foreach (var variable in variables)
        {
            if (Environment.GetEnvironmentVariable(variable) is { Length: > 0 } value)
                return (value, null);
            if (Environment.GetEnvironmentVariable($"{variable}_FILE") is { Length: > 0 } file)
                return (null, Path.GetFullPath(file));
        }

        return default;
    }
}
