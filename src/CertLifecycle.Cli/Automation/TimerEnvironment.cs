namespace CertLifecycle.Cli;

/// <summary>What a timer's run has of the environment, and what the renewals would miss there.</summary>
internal sealed class TimerEnvironment(CommandContext context)
{
    private const string Check = "environment";

    private static readonly string[] AlwaysSet = ["HOME", "LOGNAME", "SHELL", "DOTNET_ROOT"];
    private static readonly string[] ProxyVariables = ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"];
    private static readonly string[] HttpSteps = ["acme", "webra", "dns", "webdav", "rest", "webhook", "discovery"];

    // These providers call no API of their own.
    private static readonly string[] ProvidersWithoutHttp = ["rfc2136", "dnsupdate", "exec", "script"];

    /// <summary>Null on Windows, where a task has the machine's variables.</summary>
    public IReadOnlyDictionary<string, string>? Variables =>
        OperatingSystem.IsWindows() ? null : field ??= ListVariables();

    /// <summary>Stores this shell's proxy with an ACME issuer that has none, and whose CA is reached through it.</summary>
    public Step KeepProxy(Step issuer)
    {
        var defaults = context.Services.Options.Acme;
        var hasProxy = issuer.Json.String("proxy") is not null || !string.IsNullOrEmpty(defaults.Proxy);
        var directory = Uri.TryCreate(issuer.Json.String("directory"), UriKind.Absolute, out var own)
            ? own
            : defaults.Directory;
        if (hasProxy || FindLostProxy() is not { } variable || directory is null || !IsProxied(directory))
            return issuer;

        var proxy = Environment.GetEnvironmentVariable(variable)!.Trim();
        var scheme = proxy.Contains("://", StringComparison.Ordinal) ? "" : "http://";
        context.Terminal.Note(
            $"The proxy in {variable} is stored with the renewal, so that a timer reaches the CA too."
        );
        return issuer.With("proxy", $"literal:{scheme}{proxy}");
    }

    /// <summary>Warns of each thing that the selected renewals get from this shell alone.</summary>
    public async Task WarnAsync(RenewalFilter? filter)
    {
        var options = new DiagnosisOptions
        {
            Filter = filter,
            Environment = Variables,
            OnlyEnvironment = true,
        };
        var diagnosis = await context.Services.Doctor.DiagnoseAsync(options, context.Cancellation);
        var renewals = await context.Services.Manager.ListAsync(filter, context.Cancellation);
        var ownIds = renewals.Where(renewal => renewal.Owner is null).Select(renewal => renewal.Id).ToHashSet();
        foreach (
            var finding in Complete(diagnosis.Findings, renewals).Where(finding => ownIds.Contains(finding.RenewalId!))
        )
        {
            context.Terminal.Warn($"{finding.RenewalId}: {finding}");
        }
    }

    /// <summary>Adds what only the tool knows to the doctor's findings: its own way out, and the HTTP client's variables.</summary>
    public IEnumerable<Finding> Complete(IEnumerable<Finding> findings, IEnumerable<RenewalStatus> renewals)
    {
        var ofSteps = findings.Select(finding =>
            finding.Check == Check ? finding with { Fix = SettingsAdvice } : finding
        );
        return ofSteps.Concat(renewals.Where(renewal => renewal.Owner is null).SelectMany(FindLostHttpSettings));
    }

    private string SettingsAdvice => $"Put it under \"Environment\" in {SettingsFile.PathIn(context.Store.Folder)}.";

    private static bool IsProxied(Uri url) => !url.IsLoopback && !HttpClient.DefaultProxy.IsBypassed(url);

    private static bool UsesHttp(Step step) =>
        HttpSteps.Contains(step.Type, StringComparer.OrdinalIgnoreCase)
        && !ProvidersWithoutHttp.Contains(step.Json.String("provider"), StringComparer.OrdinalIgnoreCase);

    private static bool NeedsSystemProxy(Step step)
    {
        var address = step.Json.String("directory") ?? step.Json.String("endpoint") ?? step.Json.String("url");
        var isDirect =
            Uri.TryCreate(address, UriKind.Absolute, out var url) && url.Scheme is "http" or "https" && !IsProxied(url);
        return step.Json.String("proxy") is null && !isDirect;
    }

    // The usual bundles are where OpenSSL looks anyway.
    private static bool HasOwnRoots(string variable) =>
        Environment.GetEnvironmentVariable(variable) is { Length: > 0 } path
        && !path.StartsWith("/etc/ssl/", StringComparison.Ordinal)
        && !path.StartsWith("/etc/pki/", StringComparison.Ordinal);

    private IEnumerable<Finding> FindLostHttpSettings(RenewalStatus renewal)
    {
        if (renewal.Definition is not { } definition)
            yield break;

        var steps = StepPlaces.List(definition).Where(entry => UsesHttp(entry.Step)).ToList();
        if (FindLostProxy() is { } proxy && steps.Find(entry => NeedsSystemProxy(entry.Step)) is { } proxied)
        {
            yield return Warning(
                $"{proxied} uses the proxy in {proxy}, which the process that renews does not have.",
                SettingsAdvice
            );
        }

        var roots = Array.Find(["SSL_CERT_FILE", "SSL_CERT_DIR"], HasOwnRoots);
        if (
            roots is not null
            && steps.Find(entry => entry.Step.Json.String("trustedRootsFile") is null) is { } trusting
        )
        {
            yield return Warning(
                $"{trusting} trusts the roots in {roots}, which the process that renews does not have.",
                "Install them on the machine, or give the step a trustedRootsFile, as --ca-bundle does."
            );
        }

        Finding Warning(string message, string fix) =>
            Finding.Warning(Check, message, fix) with
            {
                RenewalId = renewal.Id,
            };
    }

    private string? FindLostProxy()
    {
        if (Variables is null || ProxyVariables.Any(Variables.ContainsKey))
            return null;

        return Array.Find(ProxyVariables, name => !string.IsNullOrWhiteSpace(Environment.GetEnvironmentVariable(name)));
    }

    private Dictionary<string, string> ListVariables()
    {
        var variables = AlwaysSet.ToDictionary(name => name, name => Environment.GetEnvironmentVariable(name) ?? "");
        variables["PATH"] = CronScheduler.SearchPath;
        foreach (var (name, value) in context.Services.Settings.Variables)
            variables[name] = value;

        return variables;
    }
}
