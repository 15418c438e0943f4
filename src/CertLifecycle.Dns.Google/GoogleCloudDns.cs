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
    private readonly Dictionary<string, string> _zoneNames = [];
    private readonly Queue<string> _pendingChanges = [];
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
        while (_pendingChanges.TryPeek(out var path))
        {
            var change = await Api.GetAsync(path, cancellationToken);
            if (change.Json.String("status") == "done")
                _pendingChanges.Dequeue();
            else
                await Task.Delay(TimeSpan.FromSeconds(2), Api.Time, cancellationToken);
        }
    }

    protected override string ToValue(DnsRecord record) => record.Quoted();

    protected override string TextOf(string value) => value;

    protected override async Task<RecordSet<string>> ReadAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var zonePath = await GetZonePathAsync(record, cancellationToken);
        var sets = await ListAsync($"{zonePath}/rrsets?name={record.Name}.&type=TXT", "rrsets", cancellationToken);
        var set = sets.FirstOrDefault();
        return new([.. set.Array("rrdatas").Select(value => value.ToString())], set.NumberAt("ttl"));
    }

    // One change deletes the set as it was read and adds the new one, so it fails as a whole if somebody else has
    // changed the set meanwhile.
    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<string> old,
        IReadOnlyList<string> values,
        CancellationToken cancellationToken
    )
    {
        var path = $"{await GetZonePathAsync(record, cancellationToken)}/changes";
        var ttl = old.Ttl ?? record.Ttl;
        var change = new JsonObject
        {
            ["deletions"] = ToSets(record.Name, ttl, old.Values),
            ["additions"] = ToSets(record.Name, ttl, values),
        };

        var reply = await Api.SendAsync(HttpMethod.Post, path, change, cancellationToken, accepted: [404, 409, 412]);
        if (!reply.IsSuccess)
            return reply;

        var isAddition = values.Count > old.Values.Count;
        if (isAddition && reply.Json.String("status") != "done")
        {
            var id = reply.Json.TextAt("id") ?? throw Api.Unreadable();
            _pendingChanges.Enqueue($"{path}/{DnsApi.Escape(id)}");
        }

        return null;
    }

    private static JsonArray ToSets(string name, int ttl, IReadOnlyList<string> values)
    {
        if (values.Count == 0)
            return [];

        var set = new JsonObject
        {
            ["name"] = $"{name}.",
            ["type"] = "TXT",
            ["ttl"] = ttl,
            ["rrdatas"] = values.ToJson(value => value),
        };
        return new JsonArray(set);
    }

    private static bool IsPrivate(JsonElement zone) => zone.String("visibility") == "private";

    private Task<List<JsonElement>> ListAsync(string path, string listName, CancellationToken cancellationToken)
    {
        return Api.ListAsync(path, ItemsOf, NextPageOf, cancellationToken);

        // The API leaves an empty list out of the reply.
        JsonElement? ItemsOf(ApiReply reply)
        {
            if (reply.Json.ValueKind != JsonValueKind.Object)
                return null;

            return reply.Json.At(listName) ?? JsonElement.Parse("[]");
        }

        string? NextPageOf(ApiReply reply)
        {
            var token = reply.Json.String("nextPageToken");
            return string.IsNullOrEmpty(token) ? null : $"{path}&pageToken={DnsApi.Escape(token)}";
        }
    }

    private async Task<string> GetZonePathAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        // Logging in may supply the project.
        await GetTokenAsync(cancellationToken);
        if (_project is null)
            throw Api.Error("needs a project, and the credentials name none. Set GCE_PROJECT.");

        var zonesPath = $"/projects/{DnsApi.Escape(_project)}/managedZones";
        var name = _zoneId ?? _zoneNames.GetValueOrDefault(record.Zone);
        if (name is null)
        {
            var zones = await ListAsync($"{zonesPath}?dnsName={record.Zone}.", "managedZones", cancellationToken);
            var publicFirst = zones.Where(zone => _allowsPrivate || !IsPrivate(zone)).OrderBy(IsPrivate);
            name = publicFirst.Select(zone => zone.String("name")).FirstOrDefault() ?? throw Api.NoZone(record.Zone);
            _zoneNames[record.Zone] = name;
        }

        return $"{zonesPath}/{DnsApi.Escape(name)}";
    }

    private async Task<string> GetTokenAsync(CancellationToken cancellationToken)
    {
        try
        {
            _credential ??= await LogInAsync(cancellationToken);
            var token = await _credential.GetAccessTokenForRequestAsync(cancellationToken: cancellationToken);
            return Api.Hide(token);
        }
        catch (Exception exception)
            when (exception is InvalidOperationException or TokenResponseException or HttpRequestException)
        {
            throw Api.Error(
                "gave no token. Set GCE_SERVICE_ACCOUNT_FILE or GOOGLE_APPLICATION_CREDENTIALS, "
                    + $"or give this machine a service account. {Text.Excerpt(exception.Message, 400)}"
            );
        }
    }

    private async Task<GoogleCredential> LogInAsync(CancellationToken cancellationToken)
    {
        var credential = _key is null
            ? await GoogleCredential.GetApplicationDefaultAsync(cancellationToken)
            : Parse(await _key.RevealAsync(cancellationToken));
        credential = credential.CreateWithHttpClientFactory(new RacingClientFactory());
        _project ??= (credential.UnderlyingCredential as ServiceAccountCredential)?.ProjectId
            ?? Environment.GetEnvironmentVariable("GOOGLE_CLOUD_PROJECT");
        if (_impersonated is null)
            return credential.CreateScoped(Scope);

        var target = new ImpersonatedCredential.Initializer(_impersonated) { Scopes = [Scope] };
        return credential.CreateScoped("https://www.googleapis.com/auth/cloud-platform").Impersonate(target);
    }

    // The parser's own message is dropped, since it could quote the key.
    private GoogleCredential Parse(string json)
    {
        try
        {
            return CredentialFactory.FromJson<ServiceAccountCredential>(json).ToGoogleCredential();
        }
        catch (Exception)
        {
            throw Api.Error(
                "cannot use serviceAccount, which is not the JSON of a service account's key. "
                    + "For a file, write file:PATH or set GCE_SERVICE_ACCOUNT_FILE."
            );
        }
    }
}
