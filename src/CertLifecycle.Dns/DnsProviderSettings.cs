using System.Text;

namespace CertLifecycle;

/// <summary>
/// Reads a provider's settings: from the step or else, as lego does, from the first of some variables that is set, or
/// the file that its <c>_FILE</c> twin names. What a variable gives is stored with the definition. Mistakes are
/// recorded, as by <see cref="StepSettings"/>.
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
        var isGiven = kinds.ToLookup(kind => kind.Any(Step.Contains));
        _notFromEnvironment.UnionWith(isGiven.Contains(true) ? isGiven[false].SelectMany(kind => kind) : []);
    }

    /// <summary>Reads a secret.</summary>
    public Secret? GetSecret(string name, params string[] variables)
    {
        Step.UseDefault(
            name,
            Find(name, variables) switch
            {
                ({ } value, _) => $"literal:{value}",
                (_, { } file) => $"file:{file}",
                _ => null,
            }
        );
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
        Default(name, variables).GetString(name)?.Trim();

    /// <summary>Reads text that must be there.</summary>
    public string GetRequiredString(string name, params string[] variables)
    {
        var text = GetString(name, variables);
        ReportIfMissing(name, variables);
        return text ?? "";
    }

    /// <summary>Reads a path, and makes it absolute.</summary>
    public string? GetPath(string name, params string[] variables) => Default(name, variables).GetPath(name);

    /// <summary>Reads <c>true</c> or <c>false</c>. A variable may also say <c>1</c> or <c>0</c>.</summary>
    public bool? GetBoolean(string name, params string[] variables)
    {
        Step.UseDefault(
            name,
            Read(name, variables) switch
            {
                "1" or "t" or "T" => "true",
                "0" or "f" or "F" => "false",
                var other => other,
            }
        );
        return Step.GetBoolean(name);
    }

    /// <summary>Reads a duration of at most a day.</summary>
    public TimeSpan? GetSeconds(string name, params string[] variables) =>
        Default(name, variables).GetTimeSpan(name, TimeSpan.Zero, TimeSpan.FromDays(1));

    /// <summary>Records that a setting is absent, if it is, and names the variable that would give it.</summary>
    public void ReportIfMissing(string name, params string[] variables)
    {
        if (!Step.Contains(name))
        {
            ReportProblem(
                name,
                variables is [var first, ..] && !_notFromEnvironment.Contains(name)
                    ? $"is missing. Give it, or set the variable {first} or {first}_FILE."
                    : "is missing."
            );
        }
    }

    /// <inheritdoc cref="StepSettings.ReportProblem" />
    public void ReportProblem(string name, string message) => Step.ReportProblem(name, message);

    private StepSettings Default(string name, string[] variables)
    {
        Step.UseDefault(name, Read(name, variables));
        return Step;
    }

    private string? Read(string name, string[] variables)
    {
        var (value, file) = Find(name, variables);
        try
        {
            return file is null ? value?.Trim()
                : new FileInfo(file).Length <= MaxFileSize
                    ? Encoding.UTF8.GetString(TextFile.ToUtf8(File.ReadAllBytes(file))).Trim()
                : throw new IOException($"It is larger than {MaxFileSize / 1024} KiB.");
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or FormatException)
        {
            ReportProblem(name, $"is to be read from '{file}', which a _FILE variable names. {exception.Message}");
            return null;
        }
    }

    private (string? Value, string? File) Find(string name, string[] variables)
    {
        foreach (var variable in Step.Contains(name) || _notFromEnvironment.Contains(name) ? [] : variables)
        {
            if (Environment.GetEnvironmentVariable(variable) is { Length: > 0 } value)
                return (value, null);
            if (Environment.GetEnvironmentVariable($"{variable}_FILE") is { Length: > 0 } file)
                return (null, Path.GetFullPath(file));
        }

        return default;
    }
}
