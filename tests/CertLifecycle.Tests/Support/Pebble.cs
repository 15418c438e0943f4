using System.Net.Http.Json;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Support;

/// <summary>Let's Encrypt's test CA in strict mode, with its DNS server. It validates on the rig's two ports.</summary>
internal sealed class Pebble
{
    public const string EabKeyId = "kid-1";
    public const string EabKey = "zWNDZM6eQGHWpSRTPal5eIUYFTu7EajVIoguysqZ9wG44nMEtx3MUAsUDkMTQ12W";

    private readonly int _port = Tools.FreePort(),
        _management = Tools.FreePort(),
        _dns = Tools.FreePort(),
        _dnsManagement = Tools.FreePort();
    private readonly Rig _rig;

    private Pebble(Rig rig) => _rig = rig;

    public Uri Directory => new($"https://127.0.0.1:{_port}/dir");

    /// <summary>Another DNS server than its own.</summary>
    public int? DnsPort { get; private init; }

    /// <summary>In percent. certbot 2.1 on Python 3.11 fails at the first one.</summary>
    public int NoncesRejected { get; private init; }

    public Child Server { get; private set; }

    /// <summary>Starts Pebble and points the rig's applications at it.</summary>
    public static async Task<Pebble> StartAsync(
        Rig rig,
        bool eab = false,
        int authorizationReuse = 0,
        TimeSpan? lifetime = null,
        int? dnsPort = null,
        int noncesRejected = 30
    )
    {
        var pebble = new Pebble(rig) { DnsPort = dnsPort, NoncesRejected = noncesRejected };
        await Tools.OpenSslAsync(
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-nodes",
            "-days",
            "30",
            "-subj",
            "/CN=Pebble HTTPS",
            "-addext",
            "subjectAltName=IP:127.0.0.1,DNS:ca.test",
            "-keyout",
            rig.At("pebble.key"),
            "-out",
            rig.At("pebble.pem")
        );
        rig.Write(
            "pebble.json",
            JsonSerializer.Serialize(
                new
                {
                    pebble = new
                    {
                        listenAddress = $"127.0.0.1:{pebble._port}",
                        managementListenAddress = $"127.0.0.1:{pebble._management}",
                        certificate = rig.At("pebble.pem"),
                        privateKey = rig.At("pebble.key"),
                        httpPort = rig.Http.Port,
                        tlsPort = rig.Tls.Port,
                        certificateValidityPeriod = (int)(lifetime ?? TimeSpan.FromDays(90)).TotalSeconds,
                        externalAccountBindingRequired = eab,
                        externalAccountMACKeys = new Dictionary<string, string> { [EabKeyId] = EabKey },
                    },
                }
            )
        );
        await rig.Own(
                new Child(
                    "pebble-challtestsrv",
                    [
                        "-dns01",
                        $"127.0.0.1:{pebble._dns}",
                        "-management",
                        $"127.0.0.1:{pebble._dnsManagement}",
                        "-http01",
                        "",
                        "-https01",
                        "",
                        "-tlsalpn01",
                        "",
                        "-defaultIPv4",
                        "127.0.0.1",
                        "-defaultIPv6",
                        "",
                    ]
                )
            )
            .ListeningAsync(pebble._dnsManagement);
        await pebble.RunAsync(authorizationReuse);

        rig.InMemory = false;
        rig.Configure = options =>
        {
            options.Acme.Directory = pebble.Directory;
            options.Acme.TrustedRootsFile = "pebble.pem";
            options.Acme.PollTimeout = TimeSpan.FromSeconds(60);
        };
        return pebble;
    }

    public async Task RestartAsync()
    {
        await Server.KillAsync();
        await RunAsync(0);
    }

    public int Count(string logged) => Server.Output.Split(logged).Length - 1;

    public async Task<string> GetAsync(string path)
    {
        var policy = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
        };
        policy.CustomTrustStore.ImportFromPemFile(_rig.At("pebble.pem"));
        using var client = new HttpClient(
            new SocketsHttpHandler { UseProxy = false, SslOptions = { CertificateChainPolicy = policy } }
        );
        return await client.GetStringAsync($"https://127.0.0.1:{_management}/{path}");
    }

    public async Task<JsonNode> GetStatusAsync(string serial) =>
        JsonNode.Parse(await GetAsync($"cert-status-by-serial/{serial}"));

    public async Task SetDnsAsync(string action, object body)
    {
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        (await client.PostAsJsonAsync($"http://127.0.0.1:{_dnsManagement}/{action}", body)).EnsureSuccessStatusCode();
    }

    /// <summary>
    /// Has openssl verify the written files against one of Pebble's roots, and returns its description of the
    /// certificate.
    /// </summary>
    public async Task<string> VerifyAsync(string folder = "tls", int root = 0) =>
        await OpenSsl.VerifyAsync(_rig.At(folder), _rig.Write("root.pem", await GetAsync($"roots/{root}")));

    private async Task RunAsync(int authorizationReuse) =>
        Server = await _rig.Own(
                new Child(
                    "pebble",
                    ["-strict", "-config", _rig.At("pebble.json"), "-dnsserver", $"127.0.0.1:{DnsPort ?? _dns}"],
                    new()
                    {
                        ["PEBBLE_VA_NOSLEEP"] = "1",
                        ["PEBBLE_WFE_NONCEREJECT"] = $"{NoncesRejected}",
                        ["PEBBLE_AUTHZREUSE"] = $"{authorizationReuse}",
                        ["PEBBLE_ALTERNATE_ROOTS"] = "2",
                    }
                )
            )
            .ListeningAsync(_port);
}

/// <summary>A consumer's own validator, on Pebble's DNS server.</summary>
internal sealed class PebbleDns(Pebble pebble) : IChallengeValidator
{
    public string ChallengeType => Challenge.Dns01;

    public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) =>
        pebble.SetDnsAsync("set-txt", new { host = Owner(challenge), value = challenge.DnsValue });

    public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) =>
        pebble.SetDnsAsync("clear-txt", new { host = Owner(challenge) });

    private static string Owner(Challenge challenge) =>
        $"_acme-challenge.{challenge.Identifier.Value.TrimStart('*', '.')}.";
}

internal static class OpenSsl
{
    public static async Task<string> VerifyAsync(string folder, string root)
    {
        string At(string name) => Path.Combine(folder, name);
        await Tools.OpenSslAsync(
            "verify",
            "-no-CApath",
            "-no-CAstore",
            "-CAfile",
            root,
            "-untrusted",
            At("chain.pem"),
            "-purpose",
            "sslserver",
            At("cert.pem")
        );
        Assert.Equal(
            await Tools.OpenSslAsync("x509", "-in", At("fullchain.pem"), "-noout", "-pubkey"),
            await Tools.OpenSslAsync("pkey", "-in", At("privkey.pem"), "-pubout")
        );
        Assert.Equal(
            File.ReadAllText(At("cert.pem")) + File.ReadAllText(At("chain.pem")),
            File.ReadAllText(At("fullchain.pem"))
        );
        return await Tools.OpenSslAsync("x509", "-in", At("cert.pem"), "-noout", "-text");
    }
}
