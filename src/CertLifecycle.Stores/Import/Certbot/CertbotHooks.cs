using System.Text.Json.Nodes;

namespace CertLifecycle.Stores.Import;

/// <summary>Finds the hooks that do what certbot's installer and hooks did for one lineage.</summary>
internal sealed class CertbotHooks(ConfigFile conf, string root, SourceFiles reader, RenewalImportBuilder builder)
{
    private const int DeployTimeoutSeconds = 300;

    // certbot's cli.ini, whose hooks apply to a lineage that has none of its own.
    private ConfigFile? _defaults;

    public async Task ReadAsync()
    {
        _defaults = await SourceFiles.TryAsync(
            Path.Combine(root, "cli.ini"),
            async path => new ConfigFile(path, await reader.TextAsync(path), allowsFlags: true),
            builder.Needs
        );

        if (FindReloadCommand() is { } reload)
            builder.Hooks.Add(DeployHook(reload));
        builder.Hooks.AddRange(FindCommands("deploy", "renew_hook", "deploy_hook").Select(DeployHook));

        builder.Definition = builder.Definition with
        {
            PreExecution = FindSteps("pre"),
            PostExecution = FindSteps("post"),
        };
    }

    private static Step DeployHook(string command) =>
        Steps.Create(
            "shell",
            ("command", command),
            ("onEvents", new JsonArray("created", "renewed")),
            ("timeout", DeployTimeoutSeconds),
            ("runInDryRun", false)
        );

    private static bool IsRunnable(string path) =>
        !path.EndsWith('~')
        && (OperatingSystem.IsWindows() || File.GetUnixFileMode(path).HasFlag(UnixFileMode.UserExecute));

    private string? FindReloadCommand()
    {
        var installer = conf.Text(CertbotLineage.Parameters, "installer")?.ToLowerInvariant();
        switch (installer)
        {
            case null or "none" or "null":
                return null;
            case "nginx":
                return "nginx -s reload";
            case "apache":
                return "apachectl graceful";
            default:
                builder.Needs.Add(
                    $"There is no installer like certbot's '{Text.Excerpt(installer, 60)}'. "
                        + "Add a hook that does its work."
                );
                return null;
        }
    }

    private List<Step> FindSteps(string stage) =>
        [.. FindCommands(stage, $"{stage}_hook").Select(command => Steps.Create("shell", ("command", command)))];

    // The scripts in the stage's folder, then the first command that one of the keys gives.
    private IEnumerable<string> FindCommands(string stage, params string[] keys)
    {
        var scripts = SourceFiles.Files(Path.Combine(root, "renewal-hooks", stage)).Where(IsRunnable);
        var ownCommands = keys.Select(key => conf.Text(CertbotLineage.Parameters, key));
        var defaultCommands = keys.Select(key =>
            _defaults?.Text("", key.Replace('_', '-')) ?? _defaults?.Text("", key)
        );
        var configured = ownCommands.Concat(defaultCommands).OfType<string>().Take(1);
        return scripts.Select(ShellQuote.ToRun).Union(configured);
    }
}
