using System.Diagnostics;

namespace CertLifecycle.Dns;

internal sealed class Exec : IDnsProvider, IDiagnosable
{
    private readonly string _path;
    private readonly bool _isRaw;
    private readonly HookProcess _process;

    public Exec(DnsProviderSettings settings, IServiceProvider services)
    {
        // A bare name is looked for in PATH, as lego does.
        var program = settings.GetRequiredString("path", "EXEC_PATH");
        var isBareName = !program.AsSpan().ContainsAny('/', '\\');
        _path = isBareName ? program : settings.GetPath("path") ?? "";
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

    public async Task DiagnoseAsync(DiagnosisContext context, CancellationToken cancellationToken)
    {
        if (Path.IsPathRooted(_path))
            await context.CheckScriptAsync(new ScriptCall(_path, Parameters: "", Interpreter: null), cancellationToken);
        else
            context.CheckProgram(_path);
    }

    private async Task RunAsync(string action, DnsRecord record, CancellationToken cancellationToken)
    {
        string[] arguments = _isRaw
            ? [action, "--", record.Domain, record.Challenge.Token, record.Challenge.KeyAuthorization]
            : [action, $"{record.Name}.", record.Value];
        var start = await PrepareAsync(arguments, cancellationToken);
        await DnsScript.RunAsync(_process, start, $"{_path} {action}", record, secrets: [], cancellationToken);
    }

    private async Task<ProcessStartInfo> PrepareAsync(string[] arguments, CancellationToken cancellationToken)
    {
        if (!Path.IsPathRooted(_path))
            return new ProcessStartInfo(_path, arguments);

        // A file may need an interpreter, which ScriptCall finds. The arguments are passed as the tokens {0}, {1} and
        // so on.
        var template = string.Join(' ', arguments.Select((_, index) => $"{{{index}}}"));
        var call = new ScriptCall(_path, template, null);
        return await call.PrepareAsync(token => arguments[token[0] - '0'], cancellationToken);
    }
}
