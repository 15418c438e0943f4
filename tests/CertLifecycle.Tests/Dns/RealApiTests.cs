using System.Text.RegularExpressions;

namespace CertLifecycle.Tests.Dns;

public sealed class RealApiTests : Rig
{
    private readonly HttpClient _http = new(new SocketsHttpHandler { UseProxy = false });

    [Fact]
    public async Task PowerDns_PebbleIssues_AndForeignValuesStayAsTheyWere()
    {
        var dns = Tools.FreePort();
        var api = Tools.FreePort();
        var root = Tools.Find("pdns_server").Contains(".servers")
            ? Path.Combine(Tools.Repository, ".servers/root")
            : "";
        await ShellAsync(
            $"python3 -c \"import sqlite3; sqlite3.connect('pdns.db').executescript(open('{root}/usr/share/pdns-backend-sqlite3/schema/schema.sqlite3.sql').read())\""
        );
        await Own(
                new Child(
                    "pdns_server",
                    [
                        "--no-config",
                        $"--module-dir={Directory.GetDirectories($"{root}/usr/lib", "*-linux-gnu").Select(folder => $"{folder}/pdns").First(Directory.Exists)}",
                        "--launch=gsqlite3",
                        $"--gsqlite3-database={At("pdns.db")}",
                        $"--socket-dir={Folder}",
                        "--local-address=127.0.0.1",
                        $"--local-port={dns}",
                        "--api=yes",
                        "--api-key=pdns-secret",
                        "--webserver-address=127.0.0.1",
                        $"--webserver-port={api}",
                        "--security-poll-suffix=",
                        "--cache-ttl=0",
                        "--query-cache-ttl=0",
                        "--negquery-cache-ttl=0",
                        "--zone-cache-refresh-interval=0",
                    ]
                )
            )
            .ListeningAsync(api);
        var zones = $"http://127.0.0.1:{api}/api/v1/servers/localhost/zones";
        _http.DefaultRequestHeaders.Add("X-API-Key", "pdns-secret");
        (
            await _http.PostAsync(
                zones,
                new StringContent(
                    """
                    { "name": "example.com.", "kind": "Master", "nameservers": ["ns1.example.com."], "rrsets": [
                      { "name": "ns1.example.com.", "type": "A", "ttl": 60, "records": [{ "content": "127.0.0.1" }] },
                      { "name": "_acme-challenge.example.com.", "type": "TXT", "ttl": 777, "records": [{ "content": "\"foreign\"" }, { "content": "\"off\"", "disabled": true }] }] }
                    """
                )
            )
        ).EnsureSuccessStatusCode();
        async Task<string> ReadAsync() =>
            Regex.Replace(
                await _http.GetStringAsync($"{zones}/example.com."),
                @"\d{10}|""notified_serial"": 0",
                match => match.Length == 10 ? "" : match.Value[..^1]
            );
        var before = await ReadAsync();
        await Pebble.StartAsync(this, dnsPort: dns);
        void Define(string key) =>
            Start(certificate =>
                certificate
                    .ForNames("example.com", "*.example.com", "a.b.example.com")
                    .ValidateWithDns(
                        new PowerDnsOptions
                        {
                            Endpoint = $"http://127.0.0.1:{api}",
                            ApiKey = key,
                            Resolvers = [$"127.0.0.1:{dns}"],
                            NameserverPort = dns,
                        }
                    )
            );

        Define("wrong-key");
        await ExpectFailureAsync(ErrorKind.Configuration, "PowerDNS refused", "401");
        Define("pdns-secret");
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(before, await ReadAsync());
    }

    [Fact]
    public async Task Route53_OnMoto_TakesThePublicZone_AndKeepsForeignValues()
    {
        var port = Tools.FreePort();
        await Own(
                new Child(
                    "moto_server",
                    ["-H", "127.0.0.1", "-p", $"{port}"],
                    new() { ["AWS_EC2_METADATA_DISABLED"] = "true" }
                )
            )
            .ListeningAsync(port);
        var api = $"http://127.0.0.1:{port}/2013-04-01";
        _http.DefaultRequestHeaders.TryAddWithoutValidation(
            "Authorization",
            "AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/route53/aws4_request, SignedHeaders=host, Signature=0"
        );
        async Task<string> PostAsync(string path, string root, string body) =>
            await (
                await _http.PostAsync(
                    api + path,
                    new StringContent(
                        $"<{root} xmlns=\"https://route53.amazonaws.com/doc/2013-04-01/\">{body}</{root}>",
                        null,
                        "text/xml"
                    )
                )
            )
                .EnsureSuccessStatusCode()
                .Content.ReadAsStringAsync();
        async Task<string> CreateAsync(string name, string more = "") =>
            Regex
                .Match(
                    await PostAsync(
                        "/hostedzone",
                        "CreateHostedZoneRequest",
                        $"<Name>{name}</Name><CallerReference>{Guid.NewGuid()}</CallerReference>{more}"
                    ),
                    "/hostedzone/[^<]+"
                )
                .Value;
        await CreateAsync(
            "example.com.",
            "<VPC><VPCRegion>us-east-1</VPCRegion><VPCId>vpc-1</VPCId></VPC><HostedZoneConfig><PrivateZone>true</PrivateZone></HostedZoneConfig>"
        );
        var zone = await CreateAsync("example.com.");
        await CreateAsync("example.org.");
        await PostAsync(
            $"{zone}/rrset/",
            "ChangeResourceRecordSetsRequest",
            "<ChangeBatch><Changes><Change><Action>CREATE</Action><ResourceRecordSet><Name>_acme-challenge.example.com.</Name><Type>TXT</Type>"
                + "<TTL>777</TTL><ResourceRecords><ResourceRecord><Value>\"a &amp; b\"</Value></ResourceRecord></ResourceRecords></ResourceRecordSet></Change></Changes></ChangeBatch>"
        );
        async Task<string> ReadAsync() =>
            Regex.Replace(await _http.GetStringAsync($"{api}{zone}/rrset"), "<RequestId>.*?</RequestId>", "");
        var before = await ReadAsync();

        // moto serves no DNS, so the test CA looks into its API.
        Ca.Options.LookUpTxt = name =>
            Regex
                .Matches(
                    Regex
                        .Match(
                            ReadAsync().Result,
                            $"<Name>{name}.</Name>.*?</ResourceRecordSet>",
                            RegexOptions.Singleline
                        )
                        .Value,
                    @"[\w-]{43}"
                )
                .Select(match => match.Value);
        Start(certificate =>
            certificate
                .ForNames("example.com", "*.example.com", "a.example.com")
                .ValidateWithDns(
                    new Route53Options
                    {
                        Endpoint = $"http://127.0.0.1:{port}",
                        AccessKeyId = "test",
                        SecretAccessKey = "aws-secret",
                        Zone = "example.com",
                        FollowCname = false,
                        Wait = TimeSpan.Zero,
                    }
                )
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.DoesNotContain("could not be removed", Log);
        Assert.Equal(before, await ReadAsync());
    }
}
