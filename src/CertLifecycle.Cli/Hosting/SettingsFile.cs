using System.Text;
using System.Text.Json;
using Microsoft.Extensions.Configuration;

namespace CertLifecycle.Cli;

/// <summary>
/// The store's <c>settings.json</c>: the library's options and the notifiers, under our names or simple-acme's.
/// </summary>
internal sealed class SettingsFile(string path, Terminal terminal)
{
    private const int MaxBytes = 4 * 1024 * 1024;
    private const string FileReference = "file:";
    private const string VariablePrefix = "Environment:";

    // By configuration key, such as Acme:Directory.
    private readonly Dictionary<string, string?> _values = new(StringComparer.OrdinalIgnoreCase);
    private readonly Dictionary<string, string> _variables = [];
    private readonly List<string> _ignoredNames = [];

    /// <summary>The section <c>Environment</c>: variables that every run has, whatever started it.</summary>
    public IReadOnlyDictionary<string, string> Variables => _variables;

    public static string PathIn(string storeFolder) => Path.Combine(storeFolder, "settings.json");

    public static async Task<SettingsFile> ReadAsync(
        string folder,
        Terminal terminal,
        CancellationToken cancellationToken
    )
    {
        var path = PathIn(folder);
        var settings = new SettingsFile(path, terminal);
        if (Path.Exists(path))
            await settings.LoadAsync(cancellationToken);

        return settings;
    }

    public void ApplyEnvironment()
    {
        foreach (var (name, value) in _variables)
            Environment.SetEnvironmentVariable(name, value);
    }

    public ICertLifecycleBuilder AddEngine(IServiceCollection services) =>
        _values.Count == 0 ? services.AddCertLifecycle() : AddConfiguredEngine(services);

    private ICertLifecycleBuilder AddConfiguredEngine(IServiceCollection services)
    {
        var options = _values
            .Where(setting => !NotifierSettings.IsNotifierKey(setting.Key))
            .Select(setting => KeyValuePair.Create($"CertLifecycle:{setting.Key}", setting.Value));
        var configuration = new ConfigurationBuilder().AddInMemoryCollection(options).Build();
        var builder = services.AddCertLifecycle(configuration);

        if (_values.Keys.Any(NotifierSettings.IsNotifierKey))
            AddNotifiers(builder);

        return builder;
    }

    private void AddNotifiers(ICertLifecycleBuilder builder)
    {
        var notifiers = new NotifierSettings(_values);
        try
        {
            notifiers.AddTo(builder);
        }
        catch (CertLifecycleException exception)
        {
            throw Invalid(exception.Message);
        }

        if (notifiers.FindUnusedKey() is { } key)
        {
            terminal.Warn(
                $"In {path}, {Text.Excerpt(DisplayName(key))} has no effect: it is unknown, "
                    + "or its notifier lacks Email.Host (SmtpServer), Webhook.Url or Script.Path."
            );
        }
    }

    private async Task LoadAsync(CancellationToken cancellationToken)
    {
        if (IsWritableByAnyone())
            throw Invalid("Any user can write to it, and it can name commands. Take that right away with chmod o-w.");

        var text = await TextFile.ReadAsync(path, MaxBytes, "the settings", cancellationToken);
        var root = Parse(text);
        if (root.ValueKind != JsonValueKind.Object)
            throw Invalid("It must start with {.");

        Flatten("", root);
        if (_ignoredNames.Count > 0)
        {
            var names = Text.Excerpt(string.Join(", ", _ignoredNames), 600);
            terminal.Warn($"In {path}, these settings of simple-acme have no effect: {names}.");
        }
    }

    private bool IsWritableByAnyone() =>
        !OperatingSystem.IsWindows()
        && File.GetUnixFileMode(path).HasFlag(UnixFileMode.OtherWrite)
        && File.GetUnixFileMode(Path.GetDirectoryName(path)!).HasFlag(UnixFileMode.OtherExecute);

    private JsonElement Parse(string text)
    {
        try
        {
            return Json.Parse(Encoding.UTF8.GetBytes(string.IsNullOrWhiteSpace(text) ? "{}" : text));
        }
        catch (JsonException exception)
        {
            throw Invalid(
                $"At line {exception.LineNumber + 1} it is not valid JSON. "
                    + @"Look for a missing comma, quote or bracket, and write each backslash as \\."
            );
        }
    }

    private void Flatten(string key, JsonElement value)
    {
        switch (value.ValueKind)
        {
            case JsonValueKind.Object:
                foreach (var member in value.EnumerateObject())
                    Flatten(ChildKey(key, member.Name), member.Value);
                break;
            case JsonValueKind.Array:
                foreach (var (index, item) in value.EnumerateArray().Index())
                    Flatten(ChildKey(key, $"{index}"), item);
                break;
            default:
                AddSetting(key, value.ToString());
                break;
        }
    }

    private void AddSetting(string key, string text)
    {
        if (text.Length == 0 || key.StartsWith('$'))
            return;

        if (key.StartsWith(VariablePrefix, StringComparison.OrdinalIgnoreCase))
        {
            AddVariable(key[VariablePrefix.Length..], text);
            return;
        }

        if (SimpleAcmeSettings.Translate(key, text, ResolvePath) is not { } setting)
        {
            _ignoredNames.Add(DisplayName(key));
            return;
        }

        if (!_values.TryAdd(setting.Key, WithResolvedPath(setting.Key, setting.Value)))
            throw Invalid($"{Text.Excerpt(DisplayName(key))} is given twice, perhaps under another name. Remove one.");
    }

    private void AddVariable(string name, string value)
    {
        var isName = name.Length > 0 && name.All(c => char.IsAsciiLetterOrDigit(c) || c == '_');
        if (!isName || value.Contains('\0', StringComparison.Ordinal) || !_variables.TryAdd(name, value))
        {
            throw Invalid(
                $"Environment.{Text.Excerpt(name, 60)} must be a variable's name with one text, and stand there once."
            );
        }
    }

    private string WithResolvedPath(string key, string value)
    {
        if (IsPathKey(key))
            return ResolvePath(value);
        if (value.StartsWith(FileReference, StringComparison.Ordinal) && value.Length > FileReference.Length)
            return FileReference + ResolvePath(value[FileReference.Length..]);

        return value;
    }

    // Relative to the settings' own folder, so that a shell and a timer mean the same file.
    private string ResolvePath(string file)
    {
        if (file.Any(char.IsControl))
            throw Invalid(@"A path has a control character. Write each backslash as \\.");

        return Path.GetFullPath(HomePaths.Expand(file), Path.GetDirectoryName(path)!);
    }

    private UsageException Invalid(string cause) => new($"{path} cannot be used. {cause}");

    // The settings may stand in a section "CertLifecycle", as they do in an appsettings.json.
    private static string ChildKey(string parent, string name)
    {
        var isRoot = parent.Length == 0 || parent.Equals("CertLifecycle", StringComparison.OrdinalIgnoreCase);
        return isRoot ? name : $"{parent}:{name}";
    }

    private static bool IsPathKey(string key)
    {
        if (key.EndsWith("Profile", StringComparison.OrdinalIgnoreCase))
            return false;

        return key.EndsWith("File", StringComparison.OrdinalIgnoreCase)
            || key.EndsWith("Path", StringComparison.OrdinalIgnoreCase);
    }

    private static string DisplayName(string key) => key.Replace(':', '.');
}
