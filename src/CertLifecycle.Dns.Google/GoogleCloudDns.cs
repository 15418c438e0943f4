using System.Text.Json;
using System.Text.Json.Nodes;
using Google.Apis.Auth.OAuth2;
using Google.Apis.Auth.OAuth2.Responses;

namespace CertLifecycle.Dns;

internal sealed class GoogleCloudDns : RecordSetProvider<string>
{
    private const string Scope = "https://www.googleapis.com/auth/ndev.clouddns.readwrite";

    private readonly Secret? _key;
    private readonly string? _impersonated;
    private readonly string? _zoneId;
    private readonly bool _allowsPrivate;
    private readonly Dictionary<string, string> _zones = [];
    private readonly Queue<string> _changes = [];
    private string? _project;
    private ITokenAccess? _credential;

    public GoogleCloudDns(DnsProviderSettings settings)
        : base(
            new DnsApi(settings, "Cloud DNS", "GCE_", "https://dns.googleapis.com/dns/v1")
            {
                IsThrottled = reply => reply.Body.Contains("rateLimitExceeded", StringComparison.OrdinalIgnoreCase),
            }
        )
    {
        _key = settings.GetSecret("serviceAccount", "GCE_SERVICE_ACCOUNT");
        _impersonated = settings.GetString("impersonateServiceAccount", "GCE_IMPERSONATE_SERVICE_ACCOUNT");
        _project = settings.GetString("project", "GCE_PROJECT");
        _zoneId = settings.GetString("zoneId", "GCE_ZONE_ID");
        _allowsPrivate = settings.GetBoolean("allowPrivateZone", "GCE_ALLOW_PRIVATE_ZONE") == true;
        Api.Authorize = async (request, _, token) =>
            request.SetSecretHeader("Authorization", $"Bearer {await GetTokenAsync(token)}");
    }

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["GCE_"],
            NeedsZone = _zoneId is null,
            PropagationTimeout = TimeSpan.FromMinutes(3),
        };

    public override async Task WaitAsync(CancellationToken cancellationToken)
    {
        while (_changes.TryPeek(out var path))
        {
            if ((await Api.GetAsync(path, cancellationToken)).Json.String("status") == "done")
                _changes.Dequeue();
            else
                await Task.Delay(TimeSpan.FromSeconds(2), Api.Time, cancellationToken);
        }
    }

    protected override string ToValue(DnsRecord record) => record.Quoted();

    protected override string TextOf(string value) => value;

    protected override async Task<RecordSet<string>> ReadAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var set = (
            await PagesAsync(
                $"{await ZoneAsync(record, cancellationToken)}/rrsets?name={record.Name}.&type=TXT",
                "rrsets",
                cancellationToken
            )
        ).FirstOrDefault();
        return new([.. set.Array("rrdatas").Select(value => value.ToString())], set.NumberAt("ttl"));
    }

    // One change deletes the set as it was read and adds the new one, so it fails whole if another has changed that
    // meanwhile.
    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<string> old,
        IReadOnlyList<string> values,
        CancellationToken cancellationToken
    )
    {
        var path = $"{await ZoneAsync(record, cancellationToken)}/changes";
        var reply = await Api.SendAsync(
            HttpMethod.Post,
            path,
            new JsonObject { ["deletions"] = Sets(old.Values), ["additions"] = Sets(values) },
            cancellationToken,
            404,
            409,
            412
        );
        if (reply.IsSuccess && values.Count > old.Values.Count && reply.Json.String("status") != "done")
            _changes.Enqueue($"{path}/{DnsApi.Escape(reply.Json.TextAt("id") ?? throw Api.Unreadable())}");
        return reply.IsSuccess ? null : reply;

        JsonArray Sets(IReadOnlyList<string> texts) =>
            texts.Count == 0
                ? []
                : new(
                    new JsonObject
                    {
                        ["name"] = $"{record.Name}.",
                        ["type"] = "TXT",
                        ["ttl"] = old.Ttl ?? record.Ttl,
                        ["rrdatas"] = texts.ToJson(text => text),
                    }
                );
    }

    // An empty list is left out of the reply.
    private Task<List<JsonElement>> PagesAsync(string path, string list, CancellationToken cancellationToken) =>
        Api.ListAsync(
            path,
            reply =>
                reply.Json.At(list) ?? (reply.Json.ValueKind == JsonValueKind.Object ? JsonElement.Parse("[]") : null),
            reply =>
                reply.Json.String("nextPageToken") is [_, ..] next ? $"{path}&pageToken={DnsApi.Escape(next)}" : null,
            cancellationToken
        );

    private async Task<string> ZoneAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        await GetTokenAsync(cancellationToken);
        var zones =
            $"/projects/{DnsApi.Escape(_project ?? throw Api.Error("needs a project, and the credentials name none. Set GCE_PROJECT."))}/managedZones";
        var name = _zoneId
            ?? _zones.GetValueOrDefault(record.Zone)
            ?? (
                _zones[record.Zone] = (
                    await PagesAsync($"{zones}?dnsName={record.Zone}.", "managedZones", cancellationToken)
                )
                    .Select(zone => (IsPrivate: zone.String("visibility") == "private", Name: zone.String("name")))
                    .Where(zone => _allowsPrivate || !zone.IsPrivate)
                    .OrderBy(zone => zone.IsPrivate)
                    .FirstOrDefault()
                    .Name
                    ?? throw Api.NoZone(record.Zone)
            );
        return $"{zones}/{DnsApi.Escape(name)}";
    }

    private async Task<string> GetTokenAsync(CancellationToken cancellationToken)
    {
        try
        {
            return Api.Hide(
                await (_credential ??= await LogInAsync(cancellationToken)).GetAccessTokenForRequestAsync(
                    cancellationToken: cancellationToken
                )
            );
        }
        catch (Exception exception)
            when (exception is InvalidOperationException or TokenResponseException or HttpRequestException)
        {
            throw Api.Error(
                $"gave no token. Set GCE_SERVICE_ACCOUNT_FILE or GOOGLE_APPLICATION_CREDENTIALS, or give this machine a service account. {Text.Excerpt(exception.Message, 400)}"
            );
        }
    }

    private async Task<GoogleCredential> LogInAsync(CancellationToken cancellationToken)
    {
        var credential = _key is null
            ? await GoogleCredential.GetApplicationDefaultAsync(cancellationToken)
            : Parse(await _key.RevealAsync(cancellationToken));
        _project ??= (credential.UnderlyingCredential as ServiceAccountCredential)?.ProjectId
            ?? Environment.GetEnvironmentVariable("GOOGLE_CLOUD_PROJECT");
        return _impersonated is null
            ? credential.CreateScoped(Scope)
            : credential
                .CreateScoped("https://www.googleapis.com/auth/cloud-platform")
                .Impersonate(new ImpersonatedCredential.Initializer(_impersonated) { Scopes = [Scope] });
    }

    // The parser's own message could quote the key.
    private GoogleCredential Parse(string json)
    {
        try
        {
            return CredentialFactory.FromJson<ServiceAccountCredential>(json).ToGoogleCredential();
        }
        catch (Exception)
        {
            throw Api.Error(
                "cannot use serviceAccount, which is not the JSON of a service account's key. For a file, write file:PATH or set GCE_SERVICE_ACCOUNT_FILE."
            );
        }
    }
}
