using System.Diagnostics;

namespace CertLifecycle;

/// <summary>A program that takes lego's arguments: <c>present</c> or <c>cleanup</c>, the name, and the value.</summary>
public sealed class ExecOptions() : DnsOptions("exec")
{
    /// <summary>The program. <c>EXEC_PATH</c>.</summary>
    public string? Path
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>RAW</c> passes the domain, the token and the key authorization. <c>EXEC_MODE</c>.</summary>
    public string? Mode
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>How long one call may take. The default is 10 minutes.</summary>
    public TimeSpan? Timeout
    {
        get => GetValue<TimeSpan?>();
        set => SetValue(value);
    }
}

internal sealed class Exec : IDnsProvider
{
    private readonly string _path;
    private readonly bool _isRaw;
    private readonly HookProcess _process;

    public Exec(DnsProviderSettings settings, IServiceProvider services)
    {
        // A bare name is looked for in PATH, as lego does.
        _path = settings.GetRequiredString("path", "EXEC_PATH");
        _path = _path.AsSpan().ContainsAny('/', '\\') ? settings.GetPath("path") ?? "" : _path;
        _isRaw = IsRaw(settings, "EXEC_MODE");
        _process = new HookProcess(settings.Step, defaultSeconds: 600, maxSeconds: 3600, services);
    }

    public DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["EXEC_"],
            NeedsZone = false,
            SequentialScope = _path,
        };

    public static bool IsRaw(DnsProviderSettings settings, string variable)
    {
        var mode = settings.GetString("mode", variable)?.ToUpperInvariant();
        if (mode is not (null or "RAW" or "DEFAULT"))
            settings.ReportProblem("mode", "must be RAW, or absent.");
        return mode == "RAW";
    }

    public Task AddAsync(DnsRecord record, CancellationToken cancellationToken) =>
        RunAsync("present", record, cancellationToken);

    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) =>
        RunAsync("cleanup", record, cancellationToken);

    private async Task RunAsync(string action, DnsRecord record, CancellationToken cancellationToken)
    {
        string[] values = _isRaw
            ? [action, "--", record.Domain, record.Challenge.Token, record.Challenge.KeyAuthorization]
            : [action, $"{record.Name}.", record.Value];
        var start = !Path.IsPathRooted(_path)
            ? new ProcessStartInfo(_path, values)
            : await new ScriptCall(
                _path,
                string.Join(' ', values.Select((_, index) => $"{{{index}}}")),
                null
            ).PrepareAsync(token => values[token[0] - '0'], cancellationToken);
        await DnsScript.RunAsync(_process, start, $"{_path} {action}", record, [], cancellationToken);
    }
}
