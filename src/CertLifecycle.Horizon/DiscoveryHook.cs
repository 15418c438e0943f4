using System.Net;
using System.Net.NetworkInformation;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Horizon;

/// <summary>The <c>discovery</c> hook: tells a campaign that this machine has a certificate, and where.</summary>
internal sealed class DiscoveryHook : IDeployHook
{
    public const string Type = "discovery";

    private readonly HorizonServer _server;
    private readonly string? _campaign;
    private readonly IPAddress? _address;
    private readonly List<string> _hostNames;
    private readonly Func<HorizonClient> _createClient;

    public DiscoveryHook(
        StepSettings settings,
        IOptions<HorizonOptions> options,
        TimeProvider time,
        HostHttpHandler? host = null
    )
    {
        _server = new HorizonServer(settings, options.Value);
        _createClient = () => new HorizonClient(_server, host, time);
        _campaign = settings.GetLine("campaign");
        _hostNames = settings.GetLines("hostNames");
        if (!settings.Contains("campaign"))
            settings.ReportProblem("campaign", "is missing. Give the name of a discovery campaign.");

        _address = ReadAddress(settings);
        if (!_server.HasAccount)
        {
            settings.ReportProblem(
                "apiId",
                "is missing. Discovery needs apiId and apiKey (HRZ_APIID and HRZ_APIKEY), or clientCertificateFile."
            );
        }
    }

    public bool IsOptional => true;

    public bool RunsOn(DeployEvent deployEvent) => deployEvent != DeployEvent.Revoked;

    public async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var report = new JsonObject
        {
            ["campaign"] = _campaign,
            ["code"] = SourceOf(context),
            ["certificate"] = context.Certificate.ExportCertificatePem(),
            ["hostDiscoveryData"] = DescribeHost(context),
        };

        using var client = _createClient();
        await client.CallAsync(HttpMethod.Post, "discovery/feed", report, "the discovery report", cancellationToken);
    }

    private JsonObject DescribeHost(DeliveryContext context)
    {
        var address = _address ?? FindOwnAddress();
        var hostNames = _hostNames.Count > 0 ? _hostNames : [Dns.GetHostName()];
        var paths = context.Outputs.Where(HoldsCertificate).Select(output => output.Location);
        return new JsonObject
        {
            ["ip"] = address.ToString(),
            ["hostnames"] = ToArray(hostNames),
            ["operatingSystems"] = ToArray([OperatingSystemName()]),
            ["paths"] = ToArray(paths.Distinct()),
        };
    }

    private static IPAddress? ReadAddress(StepSettings settings)
    {
        if (settings.GetLine("ip") is not { } text)
            return null;
        if (Identifier.TryParse(text, out var identifier, out _) && identifier.Address is { } address)
            return address;

        settings.ReportProblem("ip", "must be an IP address, such as 192.0.2.7.");
        return null;
    }

    private static bool HoldsCertificate(SinkOutput output) =>
        output.Kind is not (SinkOutput.PemKey or SinkOutput.PemEncryptedKey or SinkOutput.PemChain);

    private static string SourceOf(DeliveryContext context)
    {
        if (context.IsAdopted)
            return "LOCALIMPORT";

        return context.AcmeDirectory is null ? "WEBRA" : "ACME";
    }

    private static string OperatingSystemName()
    {
        if (OperatingSystem.IsWindows())
            return "windows";

        return OperatingSystem.IsMacOS() ? "darwin" : "linux";
    }

    private static JsonArray ToArray(IEnumerable<string> texts) => [.. texts.Select(text => (JsonNode)text)];

    private static IPAddress FindOwnAddress()
    {
        // Interfaces with a gateway come first, which puts the bridges of containers last.
        var interfaces = NetworkInterface
            .GetAllNetworkInterfaces()
            .Where(adapter => adapter.OperationalStatus is OperationalStatus.Up or OperationalStatus.Unknown)
            .Select(adapter => adapter.GetIPProperties())
            .OrderByDescending(properties => properties.GatewayAddresses.Count > 0);

        var addresses = interfaces
            .SelectMany(properties => properties.UnicastAddresses.Select(entry => entry.Address))
            .Where(address => !IPAddress.IsLoopback(address) && !address.IsIPv6LinkLocal)
            .ToList();

        var ipv4 = addresses.Find(address => address.AddressFamily == AddressFamily.InterNetwork);
        return ipv4 ?? addresses.FirstOrDefault() ?? IPAddress.Loopback;
    }
}
