using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Xml.Linq;

namespace CertLifecycle.Tests.Dns;

internal sealed class FakeGandi : FakeApi
{
    public override string Variable => "GANDIV5_PERSONAL_ACCESS_TOKEN";

    public override DnsApiOptions Options(string secret) => new GandiOptions { PersonalAccessToken = secret };

    protected override (int, object) Answer(Call call)
    {
        if (call.Header("Authorization") != $"Bearer {Secret}")
        {
            return (
                403,
                new
                {
                    code = 403,
                    message = Refusal,
                    cause = "Forbidden",
                }
            );
        }
        if (
            call.Path is not ["domains", "example.com", "records", var name, "TXT"]
            || (call.Method != "PUT" && At(Whole(name)) is [])
        )
        {
            return (404, new { code = 404 });
        }
        if (call.Method == "GET")
            return (200, new { rrset_ttl = At(Whole(name))[0].Ttl, rrset_values = At(Whole(name)).Select(Quote) });
        if (
            call.Method == "PUT"
            && ((int)call.Body["rrset_ttl"] < 300 || call.Body["rrset_values"].AsArray().Count == 0)
        )
        {
            return (400, new { status = "error" });
        }
        Replace(
            Whole(name),
            call.Method == "PUT" ? call.Body["rrset_values"].AsArray().Select(Unquote) : [],
            call.Method == "PUT" ? (int)call.Body["rrset_ttl"] : 0
        );
        return (call.Method == "PUT" ? 201 : 204, null);
    }
}

internal sealed class FakeGoDaddy : FakeApi
{
    public override string Variable => "GODADDY_API_SECRET";

    public override DnsApiOptions Options(string secret) => new GoDaddyOptions { ApiKey = "key", ApiSecret = secret };

    protected override (int, object) Answer(Call call)
    {
        if (
            call.Header("Authorization") != $"sso-key key:{Secret}"
            && call.Header("Authorization") != $"Bearer {Secret}"
        )
        {
            return (403, new { code = "ACCESS_DENIED", message = Refusal });
        }
        if (call.Path is not ["v1", "domains", "example.com", "records", "TXT", var name])
            return (404, new { code = "NOT_FOUND" });
        if (call.Method == "GET")
        {
            return (
                200,
                At(Whole(name))
                    .Select(record => new
                    {
                        type = "TXT",
                        name,
                        data = record.Value,
                        ttl = record.Ttl,
                    })
            );
        }
        if (
            call.Method == "PUT"
            && (call.Body.AsArray().Count == 0 || call.Body.AsArray().Any(item => (int)item["ttl"] < 600))
        )
        {
            return (422, new { code = "INVALID_BODY" });
        }
        Replace(Whole(name), [], 0);
        if (call.Method != "PUT")
            return (204, null);

        foreach (var item in call.Body.AsArray())
            Add(Whole(name), (string)item["data"], (int)item["ttl"]);
        return (200, null);
    }
}

internal sealed class FakeDesec : FakeApi
{
    public override string Variable => "DESEC_TOKEN";

    public override DnsApiOptions Options(string secret) => new DesecOptions { Token = secret };

    protected override (int, object) Answer(Call call)
    {
        if (call.Header("Authorization") != $"Token {Secret}" || !call.Request.Path.Value.EndsWith('/'))
            return (401, new { detail = Refusal });
        switch (call.Method, call.Path)
        {
            case ("GET", ["domains"]) when call.Query("owns_qname").EndsWith(".example.com", StringComparison.Ordinal):
                return (200, new[] { new { name = "example.com", minimum_ttl = 700 } });
            case ("GET", ["domains", "example.com", "rrsets", var name, "TXT"])
                when At(Whole(name)) is [var first, ..] all:
                return (200, new { ttl = first.Ttl, records = all.Select(Quote) });
            case ("PATCH", ["domains", "example.com", "rrsets", var name, "TXT"])
                when At(Whole(name)) is [var first, ..]:
                Replace(Whole(name), call.Body["records"].AsArray().Select(Unquote), first.Ttl);
                return (204, null);
            case ("POST", ["domains", "example.com", "rrsets"]):
                if (At(Whole((string)call.Body["subname"])) is not [] || (int)call.Body["ttl"] < 700)
                    return (400, new { non_field_errors = new[] { "It exists, or its TTL is too low." } });
                Replace(
                    Whole((string)call.Body["subname"]),
                    call.Body["records"].AsArray().Select(Unquote),
                    (int)call.Body["ttl"]
                );
                return (201, call.Body);
            default:
                return (404, new { detail = "Not found." });
        }
    }
}

internal sealed class FakeAzure : FakeApi
{
    private const string Zone = "/subscriptions/s1/resourceGroups/g1/providers/Microsoft.Network/dnszones/example.com";

    public override bool NeedsHttps => true;

    public override string Variable => "AZURE_CLIENT_SECRET";

    // Each test has a client of its own, so that no cached token serves it.
    public override DnsApiOptions Options(string secret) =>
        new AzureDnsOptions
        {
            AuthMethod = "env",
            AuthorityHost = Origin,
            TenantId = "tenant",
            ClientId = $"{Guid.NewGuid()}",
            ClientSecret = secret,
            TrustedRootsFile = "ca-and-root.pem",
        };

    protected override (int, object) Answer(Call call)
    {
        if (call.Path is ["tenant", "oauth2", "v2.0", "token"])
        {
            if (!call.Text.Contains($"client_secret={Secret}") || !call.Text.Contains("management.azure.com"))
                return (401, new { error = "invalid_client", error_description = Refusal });

            return (
                200,
                new
                {
                    token_type = "Bearer",
                    access_token = "issued",
                    expires_in = 3600,
                }
            );
        }

        if (call.Header("Authorization") != "Bearer issued")
            return (401, new { error = new { code = "AuthenticationFailed" } });
        if (call.Path is ["providers", "Microsoft.ResourceGraph", "resources"])
        {
            return (
                200,
                new
                {
                    data = ((string)call.Body["query"]).Contains("'example.com'")
                        ? new[] { new { id = Zone, resourceGroup = "g1" } }
                        : [],
                }
            );
        }
        if (
            !call.Request.Path.Value.StartsWith($"{Zone}/TXT/", StringComparison.Ordinal)
            || call.Query("api-version") != "2018-05-01"
        )
        {
            return (400, new { error = new { code = "BadRequest" } });
        }
        var name = Whole(call.Path[^1]);
        var set = At(Whole(call.Path[^1]));
        var etag = set is [] ? null : $"etag-{set[^1].Id}";
        if (call.Method == "GET")
        {
            if (etag is null)
                return (404, new { code = "NotFound" });

            return (
                200,
                new
                {
                    etag,
                    properties = new
                    {
                        metadata = new { team = "web" },
                        TTL = set[0].Ttl,
                        TXTRecords = set.Select(record => new
                        {
                            value = record.Value.Chunk(5).Select(part => new string(part)),
                        }),
                    },
                }
            );
        }
        if (call.Header("If-Match") != etag || (etag is null && call.Header("If-None-Match") != "*"))
            return (412, new { error = new { code = "PreconditionFailed" } });
        var properties = call.Method == "DELETE" ? null : call.Body["properties"];
        if (etag is not null && properties is not null && (string)properties["metadata"]?["team"] != "web")
            return (400, new { error = new { code = "TheMetadataWouldBeLost" } });
        Replace(
            name,
            properties
                ?["TXTRecords"].AsArray()
                .Select(item => string.Concat(item["value"].AsArray().Select(part => (string)part)))
                ?? [],
            (int?)properties?["TTL"] ?? 0
        );
        return (200, null);
    }
}

internal sealed class FakeGoogle : FakeApi
{
    private readonly RSA _key = RSA.Create(2048);

    public override string Variable => "GCE_SERVICE_ACCOUNT";

    public override DnsApiOptions Options(string secret) =>
        new GoogleCloudDnsOptions { ServiceAccount = secret is null ? null : KeyFile(secret) };

    public string KeyFile(string secret) =>
        JsonSerializer.Serialize(
            new
            {
                type = "service_account",
                project_id = "p1",
                client_email = "dns@p1.example.com",
                private_key = (secret == Secret ? _key : RSA.Create(2048)).ExportPkcs8PrivateKeyPem(),
                token_uri = $"{Origin}/token",
            }
        );

    protected override (int, object) Throttled() =>
        (403, new { error = new { errors = new[] { new { reason = "rateLimitExceeded" } } } });

    protected override (int, object) Answer(Call call)
    {
        if (call.Path is ["token"] && ReadAssertion(call).Split('.') is [var head, var claims, var signature])
        {
            var isSigned = _key.VerifyData(
                Encoding.ASCII.GetBytes($"{head}.{claims}"),
                Base64Url.DecodeFromChars(signature),
                HashAlgorithmName.SHA256,
                RSASignaturePadding.Pkcs1
            );
            if (!isSigned)
                return (400, new { error = "invalid_grant", error_description = Refusal });

            return (
                200,
                new
                {
                    access_token = "issued",
                    expires_in = 3600,
                    token_type = "Bearer",
                }
            );
        }

        if (call.Header("Authorization") != "Bearer issued")
            return (401, new { error = new { code = 401 } });
        switch (call.Method, call.Path)
        {
            case ("GET", ["projects", "p1", "managedZones"]) when call.Query("dnsName") == "example.com.":
                return (
                    200,
                    call.Query("pageToken") == "a/b"
                        ? new { managedZones = new[] { new { name = "z1", visibility = "public" } } }
                        : new
                        {
                            managedZones = new[] { new { name = "inside", visibility = "private" } },
                            nextPageToken = "a/b",
                        }
                );
            case ("GET", ["projects", "p1", "managedZones", "z1", "rrsets"]):
                return (
                    200,
                    At(call.Query("name")[..^1]) is [var first, ..] all
                        ? new { rrsets = new[] { new { ttl = first.Ttl, rrdatas = all.Select(Quote) } } }
                        : new { }
                );
            case ("POST", ["projects", "p1", "managedZones", "z1", "changes"]):
                var old = call.Body["deletions"].AsArray().SingleOrDefault();
                var next = call.Body["additions"].AsArray().SingleOrDefault();
                var name = ((string)(old ?? next)["name"])[..^1];
                if (
                    !At(name)
                        .Select(record => (record.Value, record.Ttl))
                        .SequenceEqual(
                            old?["rrdatas"].AsArray().Select(value => (Unquote(value), (int)old["ttl"])) ?? []
                        )
                )
                {
                    return (old is null ? 409 : 412, new { error = new { message = "conditionNotMet" } });
                }
                Replace(name, next?["rrdatas"].AsArray().Select(Unquote) ?? [], (int?)next?["ttl"] ?? 0);
                return (200, new JsonObject { ["id"] = "7", ["status"] = "pending" });
            case ("GET", ["projects", "p1", "managedZones", "z1", "changes", "7"]):
                return (200, new { status = PendingPolls-- > 0 ? "pending" : "done" });
            default:
                return (404, new { error = new { code = 404 } });
        }
    }

    private static string ReadAssertion(Call call)
    {
        const string Prefix = "assertion=";
        var field = call.Text.Split('&').Single(pair => pair.StartsWith(Prefix, StringComparison.Ordinal));
        return field[Prefix.Length..];
    }
}

/// <summary>
/// What moto does not play: throttling, paging, a signature that is checked, and a deletion that must match.
/// </summary>
internal sealed class FakeRoute53 : FakeApi
{
    public override string Variable => "AWS_SECRET_ACCESS_KEY";

    public override DnsApiOptions Options(string secret) =>
        new Route53Options { AccessKeyId = "key", SecretAccessKey = secret };

    protected override (int, object) Throttled() => (400, Error("Throttling", "Rate exceeded"));

    protected override (int, object) Answer(Call call)
    {
        if (!IsSigned(call))
            return (403, Error("SignatureDoesNotMatch", Refusal));
        switch (call.Method, call.Path[1..])
        {
            case ("GET", ["hostedzonesbyname"]):
                return (
                    200,
                    call.Query("hostedzoneid") is null
                        ? $"<R>{Zone("IN", "example.com.", "true")}<IsTruncated>true</IsTruncated><NextDNSName>example.com.</NextDNSName><NextHostedZoneId>Z1</NextHostedZoneId></R>"
                        : $"<R>{Zone("Z1", "example.com.", "false")}{Zone("NEXT", "example.net.", "false")}<IsTruncated>false</IsTruncated></R>"
                );
            case ("GET", ["hostedzone", "Z1", "rrset"]):
                var set = At(call.Query("name")[..^1]) is [_, ..] own
                    ? own
                    : [new Txt(0, "zzz.example.com", "the next name's", 1)];
                return (
                    200,
                    $"<R><ResourceRecordSets><ResourceRecordSet><Name>{set[0].Name}.</Name><Type>TXT</Type><TTL>{set[0].Ttl}</TTL>{string.Concat(set.Select(record => $"<Value>{Quote(record)}</Value>"))}</ResourceRecordSet></ResourceRecordSets></R>"
                );
            case ("POST", ["hostedzone", "Z1", "rrset"]):
                var changes = All(XElement.Parse(call.Text), "Change")
                    .ToDictionary(change => All(change, "Action").Single().Value);
                var name = All(changes.Values.First(), "Name").Single().Value[..^1];
                if (
                    !At(name)
                        .Select(record => (record.Value, record.Ttl))
                        .SequenceEqual(ValuesOf(changes.GetValueOrDefault("DELETE")))
                )
                {
                    return (400, Error("InvalidChangeBatch", "It does not match."));
                }
                var next = ValuesOf(changes.GetValueOrDefault("CREATE")).ToList();
                Replace(name, next.Select(value => value.Value), next.FirstOrDefault().Ttl);
                return (200, "<R><ChangeInfo><Id>/change/C1</Id><Status>PENDING</Status></ChangeInfo></R>");
            case ("GET", ["change", "C1"]):
                return (
                    200,
                    $"<R><ChangeInfo><Status>{(PendingPolls-- > 0 ? "PENDING" : "INSYNC")}</Status></ChangeInfo></R>"
                );
            default:
                return (404, Error("NoSuchHostedZone", ""));
        }
    }

    private static string Error(string code, string message) =>
        $"<ErrorResponse><Error><Code>{code}</Code><Message>{message}</Message></Error></ErrorResponse>";

    private static string Zone(string id, string name, string isPrivate) =>
        $"<HostedZone><Id>/hostedzone/{id}</Id><Name>{name}</Name><Config><PrivateZone>{isPrivate}</PrivateZone></Config></HostedZone>";

    private static IEnumerable<XElement> All(XElement parent, string name) =>
        parent?.Descendants(XName.Get(name, "https://route53.amazonaws.com/doc/2013-04-01/")) ?? [];

    private static IEnumerable<(string Value, int Ttl)> ValuesOf(XElement change) =>
        All(change, "Value").Select(value => (value.Value.Trim('"'), (int)All(change, "TTL").Single()));

    // Signature Version 4, from its specification.
    private static bool IsSigned(Call call)
    {
        static string Hash(string text) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)));
        var parts = call.Header("Authorization")
            .Split(' ', ',')
            .Where(part => part.Contains('='))
            .ToDictionary(part => part.Split('=')[0], part => part.Split('=')[1]);
        var date = call.Header("X-Amz-Date");
        var query = string.Join(
            '&',
            call.Request.Query.OrderBy(pair => pair.Key, StringComparer.Ordinal)
                .Select(pair => $"{pair.Key}={Uri.EscapeDataString(pair.Value)}")
        );
        var request =
            $"{call.Method}\n{call.Request.Path}\n{query}\n{string.Concat(parts["SignedHeaders"].Split(';').Select(name => $"{name}:{call.Header(name)}\n"))}\n{parts["SignedHeaders"]}\n{Hash(call.Text)}";
        string[] steps = [date[..8], "us-east-1", "route53", "aws4_request"];
        return parts["Signature"]
            == Convert.ToHexStringLower(
                steps
                    .Append($"AWS4-HMAC-SHA256\n{date}\n{string.Join('/', steps)}\n{Hash(request)}")
                    .Aggregate(Encoding.UTF8.GetBytes($"AWS4{Secret}"), (key, text) =>
                        HMACSHA256.HashData(key, Encoding.UTF8.GetBytes(text))
                    )
            );
    }
}
