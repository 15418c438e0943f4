using System.Diagnostics;

namespace CertLifecycle.Dns;

internal sealed class DnsScript : IDnsProvider, IDiagnosable
{
    private readonly ScriptCall? _create;
    private readonly ScriptCall? _delete;
    private readonly HookProcess _process;

    public DnsScript(DnsProviderSettings settings, IServiceProvider services)
    {
        var sharedScript = settings.GetPath("script");
        var interpreter = settings.GetString("interpreter");
        _create = ReadCall(settings, "create", sharedScript, interpreter);
        _delete = ReadCall(settings, "delete", sharedScript, interpreter);
        _process = new HookProcess(settings.Step, defaultSeconds: 600, maxSeconds: 3600, services);
        if (_create is null)
            settings.ReportProblem("script", "is missing. Give it, or createScript and deleteScript.");
    }

    public DnsProviderTraits Traits =>
        new() { SequentialScope = _create?.File, NeedsZone = UsesToken("{ZoneName}") || UsesToken("{NodeName}") };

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

    public async Task DiagnoseAsync(DiagnosisContext context, CancellationToken cancellationToken)
    {
        await context.CheckScriptAsync(_create!, cancellationToken);
        if (_delete is not null)
            await context.CheckScriptAsync(_delete, cancellationToken);
    }

    private static ScriptCall? ReadCall(
        DnsProviderSettings settings,
        string action,
        string? sharedScript,
        string? interpreter
    )
    {
        var arguments = settings.GetString($"{action}ScriptArguments")
            ?? $"{action} {{Identifier}} {{RecordName}} {{Token}}";
        if (ScriptParameters.Check(arguments) is { } problem)
            settings.ReportProblem($"{action}ScriptArguments", problem);

        // The setting is read even if the shared script wins, so that it is checked and counts as known.
        var ownScript = settings.GetPath($"{action}Script");
        var path = sharedScript ?? ownScript;
        return path is null ? null : new ScriptCall(path, arguments, interpreter);
    }

    private static string? ValueOf(string token, DnsRecord record) =>
        token.ToUpperInvariant() switch
        {
            "IDENTIFIER" => record.Domain,
            "RECORDNAME" => record.Name,
            "TOKEN" => record.Value,
            "ZONENAME" => record.Zone,
            "NODENAME" => record.RelativeName,
            _ => null,
        };

    private bool UsesToken(string token) =>
        $"{_create?.Parameters}{_delete?.Parameters}".Contains(token, StringComparison.OrdinalIgnoreCase);

    private async Task RunAsync(ScriptCall call, DnsRecord record, CancellationToken cancellationToken)
    {
        var start = await call.PrepareAsync(token => ValueOf(token, record), cancellationToken);
        await RunAsync(
            _process,
            start,
            call.File,
            record,
            ScriptParameters.SecretsIn(call.Parameters),
            cancellationToken
        );
    }
}
