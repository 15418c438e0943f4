using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle.Tests.Dns;

internal sealed class FakeCloudflare : FakeApi
{
    public override string Variable => "CLOUDFLARE_DNS_API_TOKEN";

    public override DnsApiOptions Options(string secret) => new CloudflareOptions { ApiToken = secret };

    protected override (int, object) Answer(Call call) =>
        (call.Method, call.Path) switch
        {
            _ when call.Header("Authorization") != $"Bearer {Secret}"
                    && (call.Header("X-Auth-Key") != Secret || call.Header("X-Auth-Email") is null) => (
                403,
                new { success = false, errors = new[] { new { code = 9109, message = Refusal } } }
            ),
            ("GET", ["zones"]) => Page(
                call,
                call.Query("name") == "example.com"
                    ? [new { id = "moved", status = "moved" }, new { id = "z1", status = "active" }]
                    : []
            ),
            ("GET", ["zones", "z1", "dns_records"]) => Page(
                call,
                [
                    .. At(call.Query("name.exact"))
                        .Select(record => new
                        {
                            id = $"{record.Id}",
                            name = record.Name,
                            content = Quote(record),
                        }),
                ]
            ),
            ("POST", ["zones", "z1", "dns_records"]) => (
                200,
                new
                {
                    success = true,
                    result = new
                    {
                        id = $"{Add((string)call.Body["name"], Unquote(call.Body["content"]), (int)call.Body["ttl"]).Id}",
                    },
                }
            ),
            ("DELETE", ["zones", "z1", "dns_records", var id]) when Remove(id) => (200, new { success = true }),
            _ => (404, new { success = false }),
        };

    private static (int, object) Page(Call call, object[] all)
    {
        var page = int.Parse(call.Query("page") ?? "1", null);
        var body = new
        {
            success = true,
            result = all.Skip(page - 1).Take(1),
            result_info = new { page, total_pages = all.Length },
        };
        return (200, body);
    }
}

internal sealed class FakeDigitalOcean : FakeApi
{
    public override string Variable => "DO_AUTH_TOKEN";

    public override DnsApiOptions Options(string secret) => new DigitalOceanOptions { AuthToken = secret };

    protected override (int, object) Answer(Call call) =>
        (call.Method, call.Path) switch
        {
            _ when call.Header("Authorization") != $"Bearer {Secret}" => (
                401,
                new { id = "unauthorized", message = Refusal }
            ),
            ("GET", ["v2", "domains", "example.com", "records"]) => ListRecords(call),
            ("POST", ["v2", "domains", "example.com", "records"]) => (
                201,
                new
                {
                    domain_record = new
                    {
                        id = Add(Whole((string)call.Body["name"]), (string)call.Body["data"], (int)call.Body["ttl"]).Id,
                    },
                }
            ),
            ("DELETE", ["v2", "domains", "example.com", "records", var id]) when Remove(id) => (204, null),
            _ => (404, new { id = "not_found" }),
        };

    private (int, object) ListRecords(Call call)
    {
        var page = int.Parse(call.Query("page") ?? "1", null);
        var rest = At(call.Query("name")).Skip(page - 1).ToList();
        var records = rest.Take(1)
            .Select(record => new
            {
                id = record.Id,
                name = Relative(record),
                data = record.Value,
            });
        var next = rest.Count > 1 ? "https://elsewhere.invalid/" : null;
        return (200, new { domain_records = records, links = new { pages = new { next } } });
    }
}

internal sealed class FakePorkbun : FakeApi
{
    public override string Variable => "PORKBUN_SECRET_API_KEY";

    public override DnsApiOptions Options(string secret) =>
        new PorkbunOptions { ApiKey = "key", SecretApiKey = secret };

    protected override (int, object) Throttled() => (503, "<html>Slow down</html>");

    protected override (int, object) Answer(Call call) =>
        (call.Method, call.Path) switch
        {
            _ when (string)call.Body["apikey"] != "key" || (string)call.Body["secretapikey"] != Secret => (
                200,
                new { status = "ERROR", message = $"{Refusal}, {call.Body["secretapikey"]}" }
            ),
            ("POST", ["dns", "retrieve", "example.com"]) => (
                200,
                new
                {
                    status = "SUCCESS",
                    records = Records.Select(record => new
                    {
                        id = $"{record.Id}",
                        name = record.Name,
                        type = "TXT",
                        content = record.Value,
                    }),
                }
            ),
            ("POST", ["dns", "create", "example.com"])
                when int.Parse((string)call.Body["ttl"], null) is >= 600 and var ttl => (
                200,
                new
                {
                    status = "SUCCESS",
                    id = Add(Whole((string)call.Body["name"]), (string)call.Body["content"], ttl).Id,
                }
            ),
            ("POST", ["dns", "delete", "example.com", var id]) when Remove(id) => (200, new { status = "SUCCESS" }),
            _ => (400, new { status = "ERROR" }),
        };
}

internal class FakeOvh : FakeApi
{
    private const long ServerTime = 1_000_000_000;
    private List<Txt> _refreshed;

    public override string Variable => "OVH_APPLICATION_SECRET";

    public override IEnumerable<Txt> Served => _refreshed ?? Records;

    public override DnsApiOptions Options(string secret) =>
        new OvhOptions
        {
            ApplicationKey = "app",
            ApplicationSecret = secret,
            ConsumerKey = "consumer",
        };

    protected override (int, object) Answer(Call call)
    {
        _refreshed ??= [.. Records];
        var signed =
            $"{Secret}+consumer+{call.Method}+{Origin}{call.Request.Path}{call.Request.QueryString}+{call.Text}+{call.Header("X-Ovh-Timestamp")}";
        var isKnown =
            call.Header("Authorization") == "Bearer issued"
            || (
                call.Header("X-Ovh-Application") == "app"
                && long.Parse(call.Header("X-Ovh-Timestamp"), null) - ServerTime is >= -5 and < 3600
                && call.Header("X-Ovh-Signature")
                    == $"$1${Convert.ToHexStringLower(CryptographicOperations.HashData(HashAlgorithmName.SHA1, Encoding.UTF8.GetBytes(signed)))}"
            );
        return (call.Method, call.Path) switch
        {
            ("GET", ["auth", "time"]) => (200, ServerTime),
            ("POST", ["auth", "oauth2", "token"]) when call.Text.Contains($"client_secret={Secret}") => (
                200,
                new { access_token = "issued", expires_in = 3600 }
            ),
            _ when !isKnown => (403, new { @class = "Client::Forbidden", message = Refusal }),
            ("GET", ["domain", "zone", "example.com", "record"]) => (
                200,
                Records
                    .Where(record => record.Name.Contains(call.Query("subDomain")))
                    .Select(record => record.Id)
                    .ToList()
            ),
            ("GET", ["domain", "zone", "example.com", "record", var id])
                when Records.Find(record => $"{record.Id}" == id) is { } found => (
                200,
                new { subDomain = Relative(found), target = Quote(found) }
            ),
            ("POST", ["domain", "zone", "example.com", "record"]) => (
                200,
                new
                {
                    id = Add(
                        Whole((string)call.Body["subDomain"]),
                        (string)call.Body["target"],
                        (int)call.Body["ttl"]
                    ).Id,
                }
            ),
            ("DELETE", ["domain", "zone", "example.com", "record", var id]) when Remove(id) => (200, "null"),
            ("POST", ["domain", "zone", "example.com", "refresh"]) => Refresh(),
            _ => (404, new { message = "Not found" }),
        };
    }

    private (int, object) Refresh()
    {
        _refreshed = [.. Records];
        return (200, "null");
    }
}

internal sealed class FakeOvhWithOAuth : FakeOvh
{
    public override string Variable => "OVH_CLIENT_SECRET";

    public override DnsApiOptions Options(string secret) =>
        new OvhOptions
        {
            Region = Origin,
            ClientId = "client",
            ClientSecret = secret,
        };
}

internal sealed class FakeHetzner : FakeApi
{
    private Action _running;

    public override string Variable => "HETZNER_API_TOKEN";

    public override DnsApiOptions Options(string secret) => new HetznerOptions { ApiToken = secret };

    protected override (int, object) Answer(Call call)
    {
        if (call.Header("Authorization") != $"Bearer {Secret}")
            return (401, new { error = new { code = "unauthorized", message = Refusal } });
        switch (call.Method, call.Path)
        {
            case ("GET", ["zones", "example.com", "rrsets", var name, "TXT"])
                when At(Whole(name)) is [var first, ..] all:
                return (
                    200,
                    new
                    {
                        rrset = new { ttl = first.Ttl, records = all.Select(record => new { value = Quote(record) }) },
                    }
                );
            case ("POST", ["zones", "example.com", "rrsets", var name, "TXT", "actions", var action]):
                var value = Unquote(call.Body["records"][0]["value"]);
                var ttl = (int?)call.Body["ttl"];
                var own = At(Whole(name)).FirstOrDefault()?.Ttl;
                if (ttl is not null && own is not null && ttl != own)
                    return (422, new { error = new { code = "invalid_input", message = "The TTL differs." } });
                _running = () =>
                {
                    if (action == "add_records")
                        Add(Whole(name), value, own ?? ttl.Value);
                    else
                        Records.RemoveAll(record => record.Value == value);
                };
                return (201, new { action = new { id = 9_000_000_001, status = "running" } });
            case ("GET", ["actions", "9000000001"]):
                _running();
                return (200, new { action = new { id = 9_000_000_001, status = "success" } });
            default:
                return (404, new { error = new { code = "not_found" } });
        }
    }
}

internal sealed class FakeHttpReq : FakeApi
{
    public override string Variable => "HTTPREQ_PASSWORD";

    public override DnsApiOptions Options(string secret) =>
        new HttpReqOptions
        {
            Endpoint = $"{Origin}/base/",
            Username = "user",
            Password = secret,
        };

    protected override (int, object) Answer(Call call) =>
        (call.Method, call.Path) switch
        {
            _ when call.Header("Authorization")
                    != $"Basic {Convert.ToBase64String(Encoding.UTF8.GetBytes($"user:{Secret}"))}" => (401, Refusal),
            ("POST", ["base", "present"]) when (string)call.Body["fqdn"] is [.. var name, '.'] => (
                200,
                Add(name, (string)call.Body["value"], 60)
            ),
            ("POST", ["base", "cleanup"]) => (
                200,
                Records.RemoveAll(record => record.Value == (string)call.Body["value"])
            ),
            _ => (404, null),
        };
}
