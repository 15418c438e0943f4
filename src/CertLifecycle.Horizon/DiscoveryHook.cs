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
    private readonly Func<HorizonClient> _open;

    public DiscoveryHook(
        StepSettings settings,
        IOptions<HorizonOptions> options,
        TimeProvider time,
        HostHttpHandler? host = null
    )
    {
        _server = new HorizonServer(settings, options.Value);
        _open = () => new HorizonClient(_server, host, time);
        _campaign = settings.GetLine("campaign");
        _hostNames = settings.GetLines("hostNames");
        if (!settings.Contains("campaign"))
            settings.ReportProblem("campaign", "is missing. Give the name of a discovery campaign.");
        if (
            settings.GetLine("ip") is { } text
            && (_address = Identifier.TryParse(text, out var name, out _) ? name.Address : null) is null
        )
        {
            settings.ReportProblem("ip", "must be an IP address, such as 192.0.2.7.");
        }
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
        var places = context
            .Outputs.Where(output =>
                output.Kind is not (SinkOutput.PemKey or SinkOutput.PemEncryptedKey or SinkOutput.PemChain)
            )
            .Select(output => output.Location);
        var feed = new JsonObject
        {
            ["campaign"] = _campaign,
            ["code"] =
                context.IsAdopted ? "LOCALIMPORT"
                : context.AcmeDirectory is null ? "WEBRA"
                : "ACME",
            ["certificate"] = context.Certificate.ExportCertificatePem(),
            ["hostDiscoveryData"] = new JsonObject
            {
                ["ip"] = (_address ?? FindOwnAddress()).ToString(),
                ["hostnames"] = List(_hostNames.Count > 0 ? _hostNames : [Dns.GetHostName()]),
                ["operatingSystems"] = List([
                    OperatingSystem.IsWindows() ? "windows"
                    : OperatingSystem.IsMacOS() ? "darwin"
                    : "linux",
                ]),
                ["paths"] = List(places.Distinct()),
            },
        };
        using var client = _open();
        await client.CallAsync(HttpMethod.Post, "discovery/feed", feed, "the discovery report", cancellationToken);
    }

    private static JsonArray List(IEnumerable<string> texts) => [.. texts.Select(text => (JsonNode)text)];

    // An interface with a gateway comes first, which leaves out the bridges of containers.
    private static IPAddress FindOwnAddress() =>
        NetworkInterface
            .GetAllNetworkInterfaces()
            .Where(card => card.OperationalStatus is OperationalStatus.Up or OperationalStatus.Unknown)
            .Select(card => card.GetIPProperties())
            .OrderBy(properties => properties.GatewayAddresses.Count == 0)
            .SelectMany(properties => properties.UnicastAddresses.Select(entry => entry.Address))
            .Where(address => !IPAddress.IsLoopback(address) && !address.IsIPv6LinkLocal)
            .OrderBy(address => address.AddressFamily != AddressFamily.InterNetwork)
            .FirstOrDefault()
        ?? IPAddress.Loopback;
}
