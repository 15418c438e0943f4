using System.Net;
using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>
/// The <c>iis</c> hook. It works through IIS's own administration library, in PowerShell, since that library needs the
/// .NET Framework.
/// </summary>
internal sealed class IisHook : DeployingHook
{
    public const string Type = "iis";

    private readonly string? _interpreter;
    private readonly string? _library;
    private readonly int? _siteId;
    private readonly string _endpoint;
    private readonly HookProcess _process;

    public IisHook(StepSettings settings, IServiceProvider services)
        : base(settings)
    {
        _interpreter = settings.GetString("interpreter");
        _library = settings.GetPath("library");
        _siteId = settings.GetInt32("siteId", 0, int.MaxValue);
        var address = settings.GetString("newBindingAddress")?.Trim() ?? "*";
        if (address != "*" && !IPAddress.TryParse(address, out _))
            settings.ReportProblem("newBindingAddress", "must be an IP address, or * for all.");
        _endpoint =
            $"{(address.Contains(':') && address[0] != '[' ? $"[{address}]" : address)}:{settings.GetInt32("newBindingPort", 1, 65535) ?? 443}";
        _process = new HookProcess(settings, defaultSeconds: 600, maxSeconds: 3600, services);
        if (!OperatingSystem.IsWindows() && _library is null)
            settings.ReportProblem("type", $"is {Type}, which works only on Windows. Remove the hook.");
    }

    public override async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        const string Machine = @"LocalMachine\";
        var store = context
            .Outputs.FirstOrDefault(output =>
                output.Kind == SinkOutput.WindowsStore && output.Location.StartsWith(Machine, StringComparison.Ordinal)
            )
            ?.Location[Machine.Length..];
        if (store is null && !context.Outputs.Any(output => output.Kind == SinkOutput.Pkcs12PerHost))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                "IIS cannot reach the certificate. It needs a windows-store sink with the location machine, or a pkcs12 sink with perHostFolder, to have written it."
            );
        }

        using var files = new HookFiles(context);
        using var reader = new StreamReader(typeof(IisHook).Assembly.GetManifestResourceStream("update-bindings.ps1")!);
        var script = await reader.ReadToEndAsync(cancellationToken);
        var start = await new ScriptCall(
            files.Put("update-bindings.ps1", () => Encoding.ASCII.GetBytes(script)),
            "",
            _interpreter
        ).PrepareAsync(_ => null, cancellationToken);

        // The names go by file, since 5,000 would not fit into a variable.
        start.Environment["IIS_NAMES_FILE"] = files.Put("names.txt", () =>
            Encoding.ASCII.GetBytes(string.Join('\n', context.Certificate.Names.Select(name => name.Value)))
        );
        start.Environment["IIS_LIBRARY"] = _library
            ?? Path.GetFullPath(@"..\..\Microsoft.Web.Administration.dll", IisSites.DefaultPath!);
        start.Environment["IIS_THUMBPRINT"] = context.Certificate.Thumbprint;
        start.Environment["IIS_PREVIOUS"] = context.PreviousCertificate?.Thumbprint;
        start.Environment["IIS_STORE"] = store;
        start.Environment["IIS_SITE"] = $"{_siteId}";
        start.Environment["IIS_ENDPOINT"] = _endpoint;
        await _process.RunAsync(start, context, [], cancellationToken);
    }
}
