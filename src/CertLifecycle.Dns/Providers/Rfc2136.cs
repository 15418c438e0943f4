using System.Security.Cryptography;
using ARSoft.Tools.Net;
using ARSoft.Tools.Net.Dns;
using ARSoft.Tools.Net.Dns.DynamicUpdate;

namespace CertLifecycle.Dns;

internal sealed class Rfc2136 : IDnsProvider
{
    // The TSIG errors of RFC 8945 section 3.
    private const int BadSignature = 16;
    private const int BadKey = 17;
    private const int BadTime = 18;

    private static readonly TimeSpan DefaultQueryTimeout = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan AllowedClockSkew = TimeSpan.FromMinutes(5);

    private readonly (string Host, int Port) _server;
    private readonly TsigSettings _tsig;
    private readonly List<string> _zones;
    private readonly DnsLookup _lookup;
    private readonly TimeProvider _time;

    public Rfc2136(DnsProviderSettings settings)
    {
        var serverText = settings.GetRequiredString("nameserver", Variables("NAMESERVER"));
        if (Endpoints.Parse(serverText, DnsLookup.DefaultPort) is { } server)
            _server = server;
        else if (serverText.Length > 0)
            settings.ReportProblem("nameserver", "must be host or host:port.");

        var zones = settings.GetString("zones", Variables("ZONES"))?.Split(',', StringSplitOptions.RemoveEmptyEntries)
            ?? [];
        _zones = [.. zones.Select(zone => DnsLookup.Normalize(zone) ?? "")];
        if (_zones.Contains(""))
            settings.ReportProblem("zones", "must be domain names, separated by commas.");

        _tsig = new TsigSettings(settings);
        _time = settings.Time;

        var configuredTimeout = settings.GetSeconds("queryTimeout", Variables("DNS_TIMEOUT"));
        var timeout = configuredTimeout > TimeSpan.Zero ? configuredTimeout.Value : DefaultQueryTimeout;
        _lookup = new DnsLookup([_server], timeout, _time, advice: "Check nameserver, or set zones.");
    }

    public DnsProviderTraits Traits => new() { VariablePrefixes = Variables(""), NeedsZone = false };

    public static string[] Variables(string ending) => [$"RFC2136_{ending}", $"DNSUPDATE_{ending}"];

    public Task AddAsync(DnsRecord record, CancellationToken cancellationToken) =>
        UpdateAsync(
            record,
            () => new AddRecordUpdate(new TxtRecord(DomainName.Parse(record.Name), record.Ttl, record.Value)),
            cancellationToken
        );

    public Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken) =>
        UpdateAsync(
            record,
            () => new DeleteRecordUpdate(new TxtRecord(DomainName.Parse(record.Name), 0, record.Value)),
            cancellationToken
        );

    private static string ExplainRefusal(DnsUpdateMessage reply, TsigKey? key)
    {
        switch ((int?)reply.TSigOptions?.Error)
        {
            case BadSignature:
                return "BADSIG. The TSIG secret is wrong.";
            case BadKey:
                return $"BADKEY. It has no key '{key?.Name}' for {key?.Algorithm}; check the name and the algorithm.";
            case BadTime:
                return "BADTIME. Its clock and this machine's differ by over five minutes.";
        }

        return reply.ReturnCode switch
        {
            ReturnCode.NoError => "its answer is not signed with the key.",
            ReturnCode.Refused when key is null => "REFUSED. Let this machine, or a TSIG key, update that name.",
            ReturnCode.Refused => "REFUSED. Let the key update that name.",
            var code => $"{code}. Check that it is the zone's primary.",
        };
    }

    private async Task<string> FindZoneAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var enclosingZones = _zones.Append(record.Zone).Where(zone => DnsLookup.IsWithin(record.Name, zone));
        return enclosingZones.MaxBy(zone => zone.Length) ?? await _lookup.FindZoneAsync(record.Name, cancellationToken);
    }

    private DnsUpdateMessage CreateMessage(string zone, UpdateBase change, TsigKey? key)
    {
        var message = new DnsUpdateMessage
        {
            ZoneName = DomainName.Parse(zone),
            Updates = { change },
            TransactionID = (ushort)RandomNumberGenerator.GetInt32(1, ushort.MaxValue + 1),
        };
        if (key is not null)
        {
            message.TSigOptions = new TSigRecord(
                DomainName.Parse(key.Name),
                key.Algorithm,
                _time.GetUtcNow().UtcDateTime,
                AllowedClockSkew,
                message.TransactionID,
                ReturnCode.NoError,
                otherData: null,
                key.Secret
            );
        }

        return message;
    }

    private async Task UpdateAsync(DnsRecord record, Func<UpdateBase> createChange, CancellationToken cancellationToken)
    {
        var zone = await FindZoneAsync(record, cancellationToken);
        var key = await _tsig.GetAsync(cancellationToken);
        var addresses = await DnsLookup.ResolveAsync(_server.Host, _server.Port, cancellationToken);
        var server = $"The DNS server {_server.Host}:{_server.Port}";

        // Each address is tried twice, since a datagram may be lost.
        foreach (var address in addresses.Concat(addresses))
        {
            var message = CreateMessage(zone, createChange(), key);
            var reply = await _lookup.ExchangeAsync(
                address,
                (client, token) => client.SendUpdateAsync(message, token),
                cancellationToken
            );
            if (reply is null)
                continue;

            var isAuthentic = key is null || reply.TSigOptions?.ValidationResult == ReturnCode.NoError;
            if (reply.ReturnCode == ReturnCode.NoError && isAuthentic)
                return;

            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{server} has not updated {record.Name} in the zone {zone}: {ExplainRefusal(reply, key)}"
            );
        }

        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"{server} does not answer. Check nameserver, and that UDP reaches it."
        );
    }
}
