using System.Xml;
using System.Xml.Linq;

namespace CertLifecycle.Dns;

internal sealed class Route53(DnsProviderSettings settings) : RecordSetProvider<string>(new AwsLogin(settings).Api)
{
    private const string Root = "/2013-04-01";
    private static readonly XNamespace Namespace = "https://route53.amazonaws.com/doc/2013-04-01/";

    private readonly string? _zoneId = settings.GetString("hostedZoneId", "AWS_HOSTED_ZONE_ID");
    private readonly bool _isPrivate = settings.GetBoolean("privateZone", "AWS_PRIVATE_ZONE") == true;
    private readonly Dictionary<string, string> _zoneIds = [];
    private readonly Queue<string> _pendingChanges = [];

    // The values that had been read for the last write, if that write was refused.
    private IReadOnlyList<string>? _refusedValues;

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["AWS_"],
            Ttl = 10,
            NeedsZone = _zoneId is null,
            PropagationTimeout = TimeSpan.FromMinutes(5),
        };

    // Route 53's servers are anycast, so a record that is visible from here may not yet be visible to the CA.
    public override async Task WaitAsync(CancellationToken cancellationToken)
    {
        while (_pendingChanges.TryPeek(out var id))
        {
            var change = await GetXmlAsync($"{Root}/change/{id}", cancellationToken);
            if (Value(change, "Status") == "INSYNC")
                _pendingChanges.Dequeue();
            else
                await Task.Delay(TimeSpan.FromSeconds(3), Api.Time, cancellationToken);
        }
    }

    protected override string ToValue(DnsRecord record) => record.Quoted();

    protected override string TextOf(string value) => value;

    protected override async Task<RecordSet<string>> ReadAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var zonePath = await GetZonePathAsync(record, cancellationToken);
        var reply = await GetXmlAsync($"{zonePath}/rrset?maxitems=1&name={record.Name}.&type=TXT", cancellationToken);
        var list = All(reply, "ResourceRecordSets").FirstOrDefault() ?? throw Api.Unreadable();

        // The name in the query is where the list starts, not a filter.
        var set = All(list, "ResourceRecordSet")
            .FirstOrDefault(item => record.Name.IsName(Value(item, "Name")) && Value(item, "Type") == "TXT");
        if (set is null)
            return new([]);

        var values = All(set, "Value").Select(value => value.Value);
        return new([.. values], (int?)All(set, "TTL").FirstOrDefault());
    }

    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<string> old,
        IReadOnlyList<string> values,
        CancellationToken cancellationToken
    )
    {
        var batch = BuildBatch(record, old, values);
        var zonePath = await GetZonePathAsync(record, cancellationToken);
        var request = new ApiRequest(HttpMethod.Post, $"{zonePath}/rrset/")
        {
            Body = batch.ToString(SaveOptions.DisableFormatting),
            MediaType = ApiRequest.Xml,
            Accepted = [400],
        };

        var reply = await Api.SendAsync(request, cancellationToken);
        if (!reply.IsSuccess)
        {
            _refusedValues = old.Values;
            if (!reply.Body.Contains("InvalidChangeBatch", StringComparison.Ordinal))
                throw Api.Refusal(reply, $"the change to {record.Name}");

            return reply;
        }

        _refusedValues = null;
        if (values.Count > old.Values.Count)
            _pendingChanges.Enqueue(LastSegment(Value(Parse(reply), "Id")));

        return null;
    }

    private static XElement? Change(string action, string name, int ttl, IReadOnlyList<string> values)
    {
        if (values.Count == 0)
            return null;

        var records = values.Select(value => Element("ResourceRecord", Element("Value", value)));
        var set = Element(
            "ResourceRecordSet",
            Element("Name", $"{name}."),
            Element("Type", "TXT"),
            Element("TTL", ttl),
            Element("ResourceRecords", records)
        );
        return Element("Change", Element("Action", action), set);
    }

    private static XElement Element(string name, params object?[] content) => new(Namespace + name, content);

    private static IEnumerable<XElement> All(XElement parent, string name) =>
        parent.Descendants().Where(element => element.Name.LocalName == name);

    private static string? Value(XElement parent, string name) => All(parent, name).FirstOrDefault()?.Value.Trim();

    // The batch deletes the set as it was read and creates the new one, so it fails as a whole if somebody else has
    // changed the set meanwhile. An emulator refuses that even when nothing has changed; the set is then overwritten.
    private XElement BuildBatch(DnsRecord record, RecordSet<string> old, IReadOnlyList<string> values)
    {
        var ttl = old.Ttl ?? record.Ttl;
        var wasRefusedThoughUnchanged = _refusedValues?.SequenceEqual(old.Values) == true;
        XElement?[] changes =
            values.Count > 0 && wasRefusedThoughUnchanged
                ? [Change("UPSERT", record.Name, ttl, values)]
                : [Change("DELETE", record.Name, ttl, old.Values), Change("CREATE", record.Name, ttl, values)];
        return Element("ChangeResourceRecordSetsRequest", Element("ChangeBatch", Element("Changes", changes)));
    }

    private string LastSegment(string? id) => DnsApi.Escape(id?.Split('/')[^1] ?? throw Api.Unreadable());

    private async Task<XElement> GetXmlAsync(string path, CancellationToken cancellationToken)
    {
        var request = new ApiRequest(HttpMethod.Get, path) { MediaType = ApiRequest.Xml };
        return Parse(await Api.SendAsync(request, cancellationToken));
    }

    private XElement Parse(ApiReply reply)
    {
        try
        {
            using var reader = XmlReader.Create(new StringReader(reply.Body.TrimStart()));
            return XElement.Load(reader);
        }
        catch (XmlException)
        {
            throw Api.Unreadable();
        }
    }

    private async Task<string> GetZonePathAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var id = _zoneId ?? _zoneIds.GetValueOrDefault(record.Zone);
        if (id is null)
        {
            id = await FindZoneIdAsync(record.Zone, cancellationToken);
            _zoneIds[record.Zone] = id;
        }

        return $"{Root}/hostedzone/{LastSegment(id)}";
    }

    private async Task<string> FindZoneIdAsync(string name, CancellationToken cancellationToken)
    {
        HashSet<string> ids = [];
        HashSet<string> visitedPages = [];
        var pageQuery = "";
        while (visitedPages.Add(pageQuery))
        {
            var page = await GetXmlAsync($"{Root}/hostedzonesbyname?dnsname={name}.{pageQuery}", cancellationToken);
            var zones = All(page, "HostedZone").Where(zone => IsWanted(zone, name));
            ids.UnionWith(zones.Select(zone => Value(zone, "Id") ?? ""));

            var hasMoreOfThisName = Value(page, "IsTruncated") == "true" && name.IsName(Value(page, "NextDNSName"));
            if (!hasMoreOfThisName)
                break;

            pageQuery = $"&hostedzoneid={LastSegment(Value(page, "NextHostedZoneId"))}";
        }

        if (ids.Count == 0)
            throw Api.NoZone(name);
        if (ids.Count > 1)
        {
            throw Api.Error(
                $"has several zones {name}: {string.Join(", ", ids)}. Set AWS_HOSTED_ZONE_ID to the one that is in use."
            );
        }

        return ids.First();
    }

    private bool IsWanted(XElement zone, string name)
    {
        var isPrivate = "true".IsName(Value(zone, "PrivateZone"));
        return name.IsName(Value(zone, "Name")) && isPrivate == _isPrivate;
    }
}
