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
    private const string ScriptName = "update-bindings.ps1";
    private const string MachineStorePrefix = @"LocalMachine\";
    private const int DefaultPort = 443;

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
        _endpoint = ReadEndpoint(settings);
        _process = new HookProcess(settings, defaultSeconds: 600, maxSeconds: 3600, services);
        if (!OperatingSystem.IsWindows() && _library is null)
            settings.ReportProblem("type", $"is {Type}, which works only on Windows. Remove the hook.");
    }

    public override async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var store = FindMachineStore(context);
        var hasCentralStore = context.Outputs.Any(output => output.Kind == SinkOutput.Pkcs12PerHost);
        if (store is null && !hasCentralStore)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                "IIS cannot reach the certificate. It needs a windows-store sink with the location machine, "
                    + "or a pkcs12 sink with perHostFolder, to have written it."
            );
        }

        using var files = new HookFiles(context);
        using var reader = new StreamReader(typeof(IisHook).Assembly.GetManifestResourceStream(ScriptName)!);
        var script = await reader.ReadToEndAsync(cancellationToken);
        var scriptFile = files.Put(ScriptName, () => Encoding.ASCII.GetBytes(script));
        var call = new ScriptCall(scriptFile, Parameters: "", _interpreter);
        var start = await call.PrepareAsync(_ => null, cancellationToken);

        // The names are passed in a file, since 5,000 would not fit into a variable.
        var names = string.Join('\n', context.Certificate.Names.Select(name => name.Value));
        start.Environment["IIS_NAMES_FILE"] = files.Put("names.txt", () => Encoding.ASCII.GetBytes(names));
        start.Environment["IIS_LIBRARY"] = _library ?? DefaultLibrary();
        start.Environment["IIS_THUMBPRINT"] = context.Certificate.Thumbprint;
        start.Environment["IIS_PREVIOUS"] = context.PreviousCertificate?.Thumbprint;
        start.Environment["IIS_STORE"] = store;
        start.Environment["IIS_SITE"] = $"{_siteId}";
        start.Environment["IIS_ENDPOINT"] = _endpoint;

        await _process.RunAsync(start, context, secrets: [], cancellationToken);
    }

    private static string ReadEndpoint(StepSettings settings)
    {
        var address = settings.GetString("newBindingAddress")?.Trim() ?? "*";
        if (address != "*" && !IPAddress.TryParse(address, out _))
            settings.ReportProblem("newBindingAddress", "must be an IP address, or * for all.");

        var port = settings.GetInt32("newBindingPort", 1, IPEndPoint.MaxPort) ?? DefaultPort;
        var needsBrackets = address.Contains(':') && address[0] != '[';
        return needsBrackets ? $"[{address}]:{port}" : $"{address}:{port}";
    }

    // Returns the name of the machine's certificate store that a sink has written to, if there is one.
    private static string? FindMachineStore(DeliveryContext context)
    {
        var written = context.Outputs.FirstOrDefault(output =>
            output.Kind == SinkOutput.WindowsStore
            && output.Location.StartsWith(MachineStorePrefix, StringComparison.Ordinal)
        );
        return written?.Location[MachineStorePrefix.Length..];
    }

    private static string DefaultLibrary() =>
        Path.GetFullPath(@"..\..\Microsoft.Web.Administration.dll", IisSites.DefaultPath!);
}
