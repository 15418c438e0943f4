using System.Xml;
using System.Xml.Linq;

namespace CertLifecycle.Dns;

internal sealed class Route53(DnsProviderSettings settings) : RecordSetProvider<string>(new AwsLogin(settings).Api)
{
    private const string Root = "/2013-04-01";
    private static readonly XNamespace Namespace = "https://route53.amazonaws.com/doc/2013-04-01/";

    private readonly string? _zoneId = settings.GetString("hostedZoneId", "AWS_HOSTED_ZONE_ID");
    private readonly bool _isPrivate = settings.GetBoolean("privateZone", "AWS_PRIVATE_ZONE") == true;
    private readonly Dictionary<string, string> _zones = [];
    private readonly Queue<string> _changes = [];
    private IReadOnlyList<string>? _refused;

    public override DnsProviderTraits Traits =>
        new()
        {
            VariablePrefixes = ["AWS_"],
            Ttl = 10,
            NeedsZone = _zoneId is null,
            PropagationTimeout = TimeSpan.FromMinutes(5),
        };

    // Its servers are anycast, so that one place showing a record says little about where the CA will look.
    public override async Task WaitAsync(CancellationToken cancellationToken)
    {
        while (_changes.TryPeek(out var id))
        {
            if (Value(Parse(await GetAsync($"{Root}/change/{id}", cancellationToken)), "Status") == "INSYNC")
                _changes.Dequeue();
            else
                await Task.Delay(TimeSpan.FromSeconds(3), Api.Time, cancellationToken);
        }
    }

    protected override string ToValue(DnsRecord record) => record.Quoted();

    protected override string TextOf(string value) => value;

    // The name is where its list starts, not a filter.
    protected override async Task<RecordSet<string>> ReadAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var sets = Parse(
            await GetAsync(
                $"{await ZoneAsync(record, cancellationToken)}/rrset?maxitems=1&name={record.Name}.&type=TXT",
                cancellationToken
            )
        );
        return
            All(All(sets, "ResourceRecordSets").FirstOrDefault() ?? throw Api.Unreadable(), "ResourceRecordSet")
                .FirstOrDefault(set => record.Name.IsName(Value(set, "Name")) && Value(set, "Type") == "TXT")
                is { } found
            ? new([.. All(found, "Value").Select(value => value.Value)], (int?)All(found, "TTL").FirstOrDefault())
            : new([]);
    }

    // One batch deletes the set as it was read and creates the new one, so it fails whole if another has changed that
    // meanwhile.
    protected override async Task<ApiReply?> WriteAsync(
        DnsRecord record,
        RecordSet<string> old,
        IReadOnlyList<string> values,
        CancellationToken cancellationToken
    )
    {
        // If that was refused although nothing has changed, as an emulator does, the set is simply written.
        XElement?[] changes =
            values.Count > 0 && _refused?.SequenceEqual(old.Values) == true
                ? [Change("UPSERT", values)]
                : [Change("DELETE", old.Values), Change("CREATE", values)];
        var batch = Element("ChangeResourceRecordSetsRequest", Element("ChangeBatch", Element("Changes", changes)));
        var reply = await Api.SendAsync(
            HttpMethod.Post,
            $"{await ZoneAsync(record, cancellationToken)}/rrset/",
            batch.ToString(SaveOptions.DisableFormatting),
            "text/xml",
            null,
            [400],
            cancellationToken
        );
        _refused = reply.IsSuccess ? null : old.Values;
        if (!reply.IsSuccess)
        {
            return reply.Body.Contains("InvalidChangeBatch", StringComparison.Ordinal)
                ? reply
                : throw Api.Refusal(reply, $"the change to {record.Name}");
        }
        if (values.Count > old.Values.Count)
            _changes.Enqueue(LastPart(Value(Parse(reply), "Id")));
        return null;

        XElement? Change(string action, IReadOnlyList<string> texts) =>
            texts.Count == 0
                ? null
                : Element(
                    "Change",
                    Element("Action", action),
                    Element(
                        "ResourceRecordSet",
                        Element("Name", $"{record.Name}."),
                        Element("Type", "TXT"),
                        Element("TTL", old.Ttl ?? record.Ttl),
                        Element(
                            "ResourceRecords",
                            texts.Select(text => Element("ResourceRecord", Element("Value", text)))
                        )
                    )
                );
    }

    private static XElement Element(string name, params object?[] content) => new(Namespace + name, content);

    private static IEnumerable<XElement> All(XElement parent, string name) =>
        parent.Descendants().Where(element => element.Name.LocalName == name);

    private static string? Value(XElement parent, string name) => All(parent, name).FirstOrDefault()?.Value.Trim();

    private string LastPart(string? id) => DnsApi.Escape(id?.Split('/')[^1] ?? throw Api.Unreadable());

    private Task<ApiReply> GetAsync(string path, CancellationToken cancellationToken) =>
        Api.SendAsync(HttpMethod.Get, path, null, "text/xml", null, [], cancellationToken);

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

    private async Task<string> ZoneAsync(DnsRecord record, CancellationToken cancellationToken) =>
        $"{Root}/hostedzone/{LastPart(_zoneId ?? _zones.GetValueOrDefault(record.Zone) ?? (_zones[record.Zone] = await FindZoneAsync(record.Zone, cancellationToken)))}";

    private async Task<string> FindZoneAsync(string name, CancellationToken cancellationToken)
    {
        HashSet<string> ids = [],
            pages = [];
        for (var next = ""; next is not null && pages.Add(next); )
        {
            var page = Parse(await GetAsync($"{Root}/hostedzonesbyname?dnsname={name}.{next}", cancellationToken));
            ids.UnionWith(
                All(page, "HostedZone")
                    .Where(zone =>
                        name.IsName(Value(zone, "Name")) && "true".IsName(Value(zone, "PrivateZone")) == _isPrivate
                    )
                    .Select(zone => Value(zone, "Id") ?? "")
            );
            next =
                Value(page, "IsTruncated") == "true" && name.IsName(Value(page, "NextDNSName"))
                    ? $"&hostedzoneid={LastPart(Value(page, "NextHostedZoneId"))}"
                    : null;
        }

        return ids.Count == 1
            ? ids.First()
            : throw (
                ids.Count == 0
                    ? Api.NoZone(name)
                    : Api.Error(
                        $"has several zones {name}: {string.Join(", ", ids)}. Set AWS_HOSTED_ZONE_ID to the one that is in use."
                    )
            );
    }
}
