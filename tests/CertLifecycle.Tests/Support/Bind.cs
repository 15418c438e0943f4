namespace CertLifecycle.Tests.Support;

/// <summary>
/// BIND as the primary of example.com and acme.example.net on 127.0.0.1 and, if asked, their secondary on ::1, which
/// transfers only when told. The primary also resolves, from a root zone of its own, so it asks nobody.
/// </summary>
internal sealed class Bind(Rig rig)
{
    private static readonly string[] Zones = ["example.com", "acme.example.net"];

    public int Port { get; } = Tools.FreePort();

    public string Address => $"127.0.0.1:{Port}";

    public async Task<Bind> StartAsync(
        string records = "",
        bool withSecondary = false,
        string algorithm = "hmac-sha256"
    )
    {
        await rig.ShellAsync($"mkdir bind bind2; {Tools.Find("tsig-keygen")} -a {algorithm} acme > tsig.key");
        const string Head =
            "$TTL 60\n@ SOA ns1.example.com. ops.example.com. 1 3600 3600 86400 1\n@ NS ns1.example.com.\n";
        var second = withSecondary ? "@ NS ns2.example.com.\n" : "";
        rig.Write("bind/root", $"{Head}ns1.example.com. A 127.0.0.1\n");
        rig.Write("bind/example.com", $"{Head}{second}ns1 A 127.0.0.1\nns2 AAAA ::1\n{records}\n");
        rig.Write("bind/acme.example.net", Head + second);
        await RunAsync(
            "bind",
            $"listen-on port {Port} {{ 127.0.0.1; }}; listen-on-v6 {{ none; }}; recursion yes;",
            $"include \"{rig.At("tsig.key")}\"; zone \".\" {{ type primary; file \"root\"; }};"
                + string.Concat(
                    Zones.Select(zone =>
                        $"zone \"{zone}\" {{ type primary; file \"{zone}\"; allow-update {{ key acme; }}; }};"
                    )
                ),
            "127.0.0.1"
        );
        if (withSecondary)
        {
            await RunAsync(
                "bind2",
                $"listen-on {{ none; }}; listen-on-v6 port {Port} {{ ::1; }}; recursion no; allow-notify {{ ::1; }};",
                string.Concat(
                    Zones.Select(zone =>
                        $"zone \"{zone}\" {{ type secondary; primaries {{ 127.0.0.1 port {Port}; }}; }};"
                    )
                ),
                "::1"
            );
        }

        return this;
    }

    public Task NotifySecondaryAsync() =>
        Tools.RunAsync("dig", ["@::1", "-p", $"{Port}", "+opcode=notify", "example.com", "SOA"]);

    public Task<string[]> TxtAsync(string name) => TxtAsync(name, Port);

    public static async Task<string[]> TxtAsync(string name, int port) =>
        (await Tools.RunAsync("dig", ["@127.0.0.1", "-p", $"{port}", "+short", name, "TXT"]))
            .Split('\n')
            .Where(line => line.StartsWith('"'))
            .Order()
            .ToArray();

    public Rfc2136Options Options() =>
        new()
        {
            Nameserver = Address,
            TsigFile = "tsig.key",
            Resolvers = [Address],
            NameserverPort = Port,
        };

    private async Task RunAsync(string folder, string options, string zones, string address)
    {
        var config = rig.Write(
            $"{folder}/named.conf",
            $$"""
            options { directory "{{rig.At(
                folder
            )}}"; pid-file none; session-keyfile none; dnssec-validation no; notify no; {{options}} };
            controls { };
            {{zones}}
            """
        );
        var server = rig.Own(new Child("named", ["-g", "-n", "1", "-c", config]));
        foreach (var zone in Zones)
        {
            await Tools.EventuallyAsync(
                async () =>
                    (
                        await rig.ShellAsync(
                            $"{Tools.Find("dig")} @{address} -p {Port} +short +tries=1 +time=1 {zone} SOA || true"
                        )
                    ).Contains("ops."),
                () => server.Output
            );
        }
    }
}
