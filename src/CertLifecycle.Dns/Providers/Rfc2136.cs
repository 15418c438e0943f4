using System.Security.Cryptography;
using ARSoft.Tools.Net;
using ARSoft.Tools.Net.Dns;
using ARSoft.Tools.Net.Dns.DynamicUpdate;

namespace CertLifecycle;

/// <summary>
/// Dynamic updates, as BIND, Knot and others take them. Each variable may start with <c>DNSUPDATE_</c> instead.
/// </summary>
public sealed class Rfc2136Options() : DnsOptions("rfc2136")
{
    /// <summary>The primary, as <c>host</c> or <c>host:port</c>. <c>RFC2136_NAMESERVER</c>.</summary>
    public string? Nameserver
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The key's name. <c>RFC2136_TSIG_KEY</c>.</summary>
    public string? TsigKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>In base64. <c>RFC2136_TSIG_SECRET</c>.</summary>
    public string? TsigSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is <c>hmac-sha1</c>, as in lego. <c>RFC2136_TSIG_ALGORITHM</c>.</summary>
    public string? TsigAlgorithm
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>What <c>tsig-keygen</c> prints, in place of those three. <c>RFC2136_TSIG_FILE</c>.</summary>
    public string? TsigFile
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Separated by commas, in place of asking the primary. <c>RFC2136_ZONES</c>.</summary>
    public string? Zones
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}

internal sealed class Rfc2136 : IDnsProvider
{
    private readonly (string Host, int Port) _server;
    private readonly TsigSettings _tsig;
    private readonly List<string> _zones;
    private readonly DnsLookup _lookup;
    private readonly TimeProvider _time;

    public Rfc2136(DnsProviderSettings settings)
    {
        var server = settings.GetRequiredString("nameserver", Variables("NAMESERVER"));
        if ((_server = Endpoints.Parse(server, 53) ?? default).Host is null && server.Length > 0)
            settings.ReportProblem("nameserver", "must be host or host:port.");
        _zones =
        [
            .. (settings.GetString("zones", Variables("ZONES")) ?? "")
                .Split(',', StringSplitOptions.RemoveEmptyEntries)
                .Select(zone => DnsLookup.Normalize(zone) ?? ""),
        ];
        if (_zones.Contains(""))
            settings.ReportProblem("zones", "must be domain names, separated by commas.");
        _tsig = new TsigSettings(settings);
        _time = settings.Time;
        _lookup = new DnsLookup(
            [_server],
            settings.GetSeconds("queryTimeout", Variables("DNS_TIMEOUT")) is { Ticks: > 0 } timeout
                ? timeout
                : TimeSpan.FromSeconds(10),
            _time,
            "Check nameserver, or set zones."
        );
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

    private async Task UpdateAsync(DnsRecord record, Func<UpdateBase> change, CancellationToken cancellationToken)
    {
        var zone = _zones
            .Append(record.Zone)
            .Where(known => DnsLookup.IsWithin(record.Name, known))
            .MaxBy(known => known.Length)
            ?? await _lookup.FindZoneAsync(record.Name, cancellationToken);
        var key = await _tsig.GetAsync(cancellationToken);
        var addresses = await DnsLookup.ResolveAsync(_server.Host, _server.Port, cancellationToken);
        var server = $"The DNS server {_server.Host}:{_server.Port}";
        foreach (var address in addresses.Concat(addresses))
        {
            var message = new DnsUpdateMessage
            {
                ZoneName = DomainName.Parse(zone),
                Updates = { change() },
                TransactionID = (ushort)RandomNumberGenerator.GetInt32(1, 65536),
            };
            if (key is not null)
            {
                message.TSigOptions = new TSigRecord(
                    DomainName.Parse(key.Name),
                    key.Algorithm,
                    _time.GetUtcNow().UtcDateTime,
                    TimeSpan.FromMinutes(5),
                    message.TransactionID,
                    ReturnCode.NoError,
                    null,
                    key.Secret
                );
            }
            if (
                await _lookup.ExchangeAsync(
                    address,
                    (client, token) => client.SendUpdateAsync(message, token),
                    cancellationToken
                )
                is not { } reply
            )
            {
                continue;
            }
            if (
                reply.ReturnCode == ReturnCode.NoError
                && (key is null || reply.TSigOptions?.ValidationResult == ReturnCode.NoError)
            )
            {
                return;
            }
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{server} has not updated {record.Name} in the zone {zone}: "
                    + ((int?)reply.TSigOptions?.Error, reply.ReturnCode) switch
                    {
                        (16, _) => "BADSIG. The TSIG secret is wrong.",
                        (17, _) =>
                            $"BADKEY. It has no key '{key?.Name}' for {key?.Algorithm}; check the name and the algorithm.",
                        (18, _) => "BADTIME. Its clock and this machine's differ by over five minutes.",
                        (_, ReturnCode.NoError) => "its answer is not signed with the key.",
                        (_, ReturnCode.Refused) =>
                            $"REFUSED. Let {(key is null ? "this machine, or a TSIG key," : "the key")} update that name.",
                        var (_, code) => $"{code}. Check that it is the zone's primary.",
                    }
            );
        }

        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"{server} does not answer. Check nameserver, and that UDP reaches it."
        );
    }
}
