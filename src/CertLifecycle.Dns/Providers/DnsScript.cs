using System.Diagnostics;

namespace CertLifecycle;

/// <summary>
/// Scripts with simple-acme's arguments. Their tokens are <c>{Identifier}</c>, <c>{RecordName}</c>, <c>{Token}</c>,
/// <c>{ZoneName}</c> and <c>{NodeName}</c>.
/// </summary>
public sealed class DnsScriptOptions() : DnsOptions("script")
{
    /// <summary>One script for both.</summary>
    public string? Script
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The script that adds, if there are two.</summary>
    public string? CreateScript
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The script that removes. Without one, nothing is removed.</summary>
    public string? DeleteScript
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is <c>create {Identifier} {RecordName} {Token}</c>.</summary>
    public string? CreateScriptArguments
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is <c>delete {Identifier} {RecordName} {Token}</c>.</summary>
    public string? DeleteScriptArguments
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The program that runs them, if the file does not tell.</summary>
    public string? Interpreter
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

internal sealed class DnsScript : IDnsProvider
{
    private readonly ScriptCall? _create;
    private readonly ScriptCall? _delete;
    private readonly HookProcess _process;

    public DnsScript(DnsProviderSettings settings, IServiceProvider services)
    {
        var both = settings.GetPath("script");
        var interpreter = settings.GetString("interpreter");
        _create = Read("create");
        _delete = Read("delete");
        _process = new HookProcess(settings.Step, defaultSeconds: 600, maxSeconds: 3600, services);
        if (_create is null)
            settings.ReportProblem("script", "is missing. Give it, or createScript and deleteScript.");

        ScriptCall? Read(string action)
        {
            var arguments = settings.GetString($"{action}ScriptArguments")
                ?? $"{action} {{Identifier}} {{RecordName}} {{Token}}";
            if (ScriptParameters.Check(arguments) is { } problem)
                settings.ReportProblem($"{action}ScriptArguments", problem);
            return settings.GetPath($"{action}Script") is var own && (both ?? own) is { } path
                ? new ScriptCall(path, arguments, interpreter)
                : null;
        }
    }

    public DnsProviderTraits Traits =>
        new()
        {
            SequentialScope = _create?.File,
            NeedsZone = Array.Exists(["{ZoneName}", "{NodeName}"], token =>
                $"{_create?.Parameters}{_delete?.Parameters}".Contains(token, StringComparison.OrdinalIgnoreCase)
            ),
        };

    /// <summary>The value is in a variable too, for a script that would take a leading hyphen for an option.</summary>
    public static async Task RunAsync(
        HookProcess process,
        ProcessStartInfo start,
        string what,
        DnsRecord record,
        IEnumerable<string?> secrets,
        CancellationToken cancellationToken
    )
    {
        start.Environment["CERTLIFECYCLE_DNS_NAME"] = record.Name;
        start.Environment["CERTLIFECYCLE_DNS_VALUE"] = record.Value;
        try
        {
            await process.RunAsync(start, record.Name, secrets, cancellationToken);
        }
        catch (CertLifecycleException exception)
        {
            throw new CertLifecycleException(ErrorKind.Unavailable, $"{what} failed: {exception.Message}");
        }
    }

    public Task AddAsync(DnsRecord record, CancellationToken cancellationToken) =>
        RunAsync(_create!, record, cancellationToken);

    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) =>
        _delete is null ? Task.CompletedTask : RunAsync(_delete, record, cancellationToken);

    private async Task RunAsync(ScriptCall call, DnsRecord record, CancellationToken cancellationToken) =>
        await RunAsync(
            _process,
            await call.PrepareAsync(
                token =>
                    token.ToUpperInvariant() switch
                    {
                        "IDENTIFIER" => record.Domain,
                        "RECORDNAME" => record.Name,
                        "TOKEN" => record.Value,
                        "ZONENAME" => record.Zone,
                        "NODENAME" => record.RelativeName,
                        _ => null,
                    },
                cancellationToken
            ),
            call.File,
            record,
            ScriptParameters.SecretsIn(call.Parameters),
            cancellationToken
        );
}
