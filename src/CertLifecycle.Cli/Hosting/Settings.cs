using System.Globalization;
using System.Text;
using System.Text.Json;
using Microsoft.Extensions.Configuration;

namespace CertLifecycle.Cli;

/// <summary>
/// The store's <c>settings.json</c>: the library's options and the notifiers, under our names or simple-acme's.
/// </summary>
internal sealed class Settings(string path, Dictionary<string, string?> values, Terminal terminal)
{
    private const int MaxBytes = 4 * 1024 * 1024;
    private const string Notification = "Notification:";

    public static async Task<Settings> ReadAsync(string folder, Terminal terminal, CancellationToken cancellationToken)
    {
        var settings = new Settings(
            Path.Combine(folder, "settings.json"),
            new(StringComparer.OrdinalIgnoreCase),
            terminal
        );
        if (Path.Exists(Path.Combine(folder, "settings.json")))
            await settings.LoadAsync(cancellationToken);
        return settings;
    }

    public ICertLifecycleBuilder AddEngine(IServiceCollection services) =>
        values.Count == 0 ? services.AddCertLifecycle() : AddConfigured(services);

    private ICertLifecycleBuilder AddConfigured(IServiceCollection services)
    {
        var options = values
            .Where(pair => !IsNotification(pair.Key))
            .Select(pair => KeyValuePair.Create($"CertLifecycle:{pair.Key}", pair.Value));
        var builder = services.AddCertLifecycle(new ConfigurationBuilder().AddInMemoryCollection(options).Build());
        try
        {
            if (values.Keys.Any(IsNotification))
                AddNotifiers(builder);
            return builder;
        }
        catch (CertLifecycleException exception)
        {
            throw Invalid(exception.Message);
        }
    }

    private static bool IsNotification(string key) => key.StartsWith(Notification, StringComparison.OrdinalIgnoreCase);

    private UsageException Invalid(string cause) => new($"{path} cannot be used. {cause}");

    private async Task LoadAsync(CancellationToken cancellationToken)
    {
        if (
            !OperatingSystem.IsWindows()
            && File.GetUnixFileMode(path).HasFlag(UnixFileMode.OtherWrite)
            && File.GetUnixFileMode(Path.GetDirectoryName(path)!).HasFlag(UnixFileMode.OtherExecute)
        )
        {
            throw Invalid("Any user can write to it, and it can name commands. Take that right away with chmod o-w.");
        }
        List<string> ignored = [];
        try
        {
            var text = await TextFile.ReadAsync(path, MaxBytes, "the settings", cancellationToken);
            var root = Json.Parse(Encoding.UTF8.GetBytes(string.IsNullOrWhiteSpace(text) ? "{}" : text));
            Take("", root.ValueKind == JsonValueKind.Object ? root : throw Invalid("It must start with {."), ignored);
        }
        catch (JsonException exception)
        {
            throw Invalid(
                $"At line {exception.LineNumber + 1} it is not valid JSON. Look for a missing comma, quote or bracket, and write each backslash as \\\\."
            );
        }
        if (ignored.Count > 0)
        {
            terminal.Warn(
                $"In {path}, these settings of simple-acme have no effect: {Text.Excerpt(string.Join(", ", ignored), 600)}."
            );
        }
    }

    private void Take(string key, JsonElement value, List<string> ignored)
    {
        if (value.ValueKind is JsonValueKind.Object or JsonValueKind.Array)
        {
            foreach (
                var (name, child) in value.ValueKind == JsonValueKind.Object
                    ? value.EnumerateObject().Select(member => (member.Name, member.Value))
                    : value.EnumerateArray().Select((item, index) => ($"{index}", item))
            )
            {
                Take(
                    key.Length == 0 || key.Equals("CertLifecycle", StringComparison.OrdinalIgnoreCase)
                        ? name
                        : $"{key}:{name}",
                    child,
                    ignored
                );
            }
        }
        else if (value.ToString() is { Length: > 0 } text && !key.StartsWith('$'))
        {
            if (SimpleAcmeSettings.Translate(key, text, Resolve) is not var (ours, translated))
            {
                ignored.Add(key.Replace(':', '.'));
            }
            else if (
                !values.TryAdd(
                    ours,
                    IsPath(ours) ? Resolve(translated)
                        : translated.StartsWith("file:", StringComparison.Ordinal) && translated.Length > 5
                            ? $"file:{Resolve(translated[5..])}"
                        : translated
                )
            )
            {
                throw Invalid(
                    $"{Text.Excerpt(key.Replace(':', '.'))} is given twice, perhaps under another name. Remove one."
                );
            }
        }

        static bool IsPath(string key) =>
            key.EndsWith("File", StringComparison.OrdinalIgnoreCase)
                && !key.EndsWith("Profile", StringComparison.OrdinalIgnoreCase)
            || key.EndsWith("Path", StringComparison.OrdinalIgnoreCase);
    }

    // From the settings' own folder, so that a shell and a timer mean the same file.
    private string Resolve(string file) =>
        file.Any(char.IsControl)
            ? throw Invalid(@"A path has a control character. Write each backslash as \\.")
            : Path.GetFullPath(file, Path.GetDirectoryName(path)!);

    private void AddNotifiers(ICertLifecycleBuilder builder)
    {
        var unread = values.Keys.Where(IsNotification).ToHashSet(StringComparer.OrdinalIgnoreCase);
        if (Get("Webhook:Url") is { } url)
        {
            builder.AddWebhookNotifier(hook =>
            {
                hook.Url = url;
                hook.Secret = Get("Webhook:Secret");
                hook.Authorization = Get("Webhook:Authorization");
                hook.TrustedRootsFile = Get("Webhook:TrustedRootsFile");
            });
        }
        if (Get("Script:Path") is { } script)
            builder.AddScriptNotifier(script, Get("Script:Parameters"));
        if (Get("Email:Host") is { } host)
        {
            builder.AddEmailNotifier(mail =>
            {
                mail.Host = host;
                mail.UserName = Get("Email:UserName");
                mail.Password = Get("Email:Password");
                mail.From = Get("Email:From");
                mail.TrustedRootsFile = Get("Email:TrustedRootsFile");
                mail.Port =
                    Get("Email:Port") is not { } port ? null
                    : int.TryParse(port, CultureInfo.InvariantCulture, out var number) ? number
                    : throw Invalid("Notification.Email.Port must be a number.");
                mail.Security =
                    Get("Email:Security") is not { } text ? null
                    : Enum.TryParse<EmailSecurity>(text, ignoreCase: true, out var security) ? security
                    : throw Invalid("Notification.Email.Security must be StartTls, Tls or None.");
                mail.To =
                [
                    .. Enumerable
                        .Range(0, 101)
                        .Select(index => Get($"Email:To:{index}"))
                        .Prepend(Get("Email:To"))
                        .OfType<string>(),
                ];
            });
        }

        // simple-acme's file has a port and a mode even with no server.
        unread.ExceptWith([$"{Notification}Email:Port", $"{Notification}Email:Security"]);
        if (unread.Count > 0)
        {
            terminal.Warn(
                $"In {path}, {Text.Excerpt(unread.First().Replace(':', '.'))} has no effect: it is unknown, or its notifier lacks Email.Host (SmtpServer), Webhook.Url or Script.Path."
            );
        }

        string? Get(string name) => unread.Remove(Notification + name) ? values[Notification + name] : null;
    }
}
