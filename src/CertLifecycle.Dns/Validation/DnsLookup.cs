using System.Globalization;
using System.Net;
using System.Net.Sockets;
using ARSoft.Tools.Net;
using ARSoft.Tools.Net.Dns;

namespace CertLifecycle.Dns;

/// <summary>A name server, with every address that it has.</summary>
internal sealed record Nameserver(string Name, IReadOnlyList<IPEndPoint> Addresses);

/// <summary>
/// Asks the resolvers for aliases, zones and name servers. With none configured they are the machine's, never public
/// ones.
/// </summary>
internal sealed class DnsLookup(
    IReadOnlyList<(string Host, int Port)> resolvers,
    TimeSpan timeout,
    TimeProvider time,
    string advice = "Set resolvers."
)
{
    public const int DefaultPort = 53;

    private const int MaxAliases = 50;
    private const int MaxNameservers = 50;
    private const int MaxAddressesPerServer = 8;

    // The largest UDP payload that avoids fragmentation on practically every network.
    private const ushort UdpPayloadSize = 1232;

    private readonly Dictionary<string, string> _zones = [];
    private List<IPEndPoint>? _resolvers;

    /// <summary>Lower-case ASCII with no final dot, or null if it is no name.</summary>
    public static string? Normalize(string text)
    {
        try
        {
            var name = new IdnMapping().GetAscii(text.Trim().TrimEnd('.')).ToLowerInvariant();
            return name.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_' or '.') ? name : null;
        }
        catch (ArgumentException)
        {
            return null;
        }
    }

    public static bool IsWithin(string name, string zone) =>
        name == zone || name.EndsWith($".{zone}", StringComparison.Ordinal);

    public static async Task<List<IPEndPoint>> ResolveAsync(string host, int port, CancellationToken cancellationToken)
    {
        if (IPAddress.TryParse(host, out var literal))
            return [new IPEndPoint(literal, port)];

        try
        {
            var addresses = await System.Net.Dns.GetHostAddressesAsync(host, cancellationToken);
            return [.. addresses.Select(address => new IPEndPoint(address, port))];
        }
        catch (SocketException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"The DNS server {host} has no address. {exception.Message}"
            );
        }
    }

    /// <summary>Sends one message. Null if no answer comes.</summary>
    public async Task<T?> ExchangeAsync<T>(
        IPEndPoint server,
        Func<DnsClient, CancellationToken, Task<T?>> send,
        CancellationToken cancellationToken
    )
        where T : DnsMessageBase
    {
        using var deadline = new Deadline(timeout * 2, time, cancellationToken);
        using var client = new DnsClient(
            [server.Address],
            [new UdpClientTransport(server.Port), new TcpClientTransport(server.Port)],
            disposeTransport: true,
            (int)timeout.TotalMilliseconds
        );
        try
        {
            var answer = await Task.Run(() => send(client, deadline.Token), deadline.Token).WaitAsync(deadline.Token);
            cancellationToken.ThrowIfCancellationRequested();
            return answer;
        }
        catch (Exception) when (!cancellationToken.IsCancellationRequested)
        {
            // The caller treats a timeout, an unreachable server and a garbled answer alike.
            return null;
        }
    }

    public Task<DnsMessage?> AskAsync(
        IPEndPoint server,
        string name,
        RecordType type,
        bool recursive,
        CancellationToken cancellationToken
    )
    {
        var options = new DnsQueryOptions
        {
            IsRecursionDesired = recursive,
            EDnsOptions = new OptRecord(UdpPayloadSize),
        };
        return ExchangeAsync(
            server,
            (client, token) => client.ResolveAsync(DomainName.Parse(name), type, RecordClass.INet, options, token),
            cancellationToken
        );
    }

    /// <summary>The name at the end of any CNAME records.</summary>
    public async Task<string> FollowAsync(string name, CancellationToken cancellationToken)
    {
        HashSet<string> seen = [];
        var current = name;
        while (seen.Add(current) && seen.Count <= MaxAliases)
        {
            var answer = await QueryAsync(current, RecordType.CName, cancellationToken);
            var alias = answer
                .AnswerRecords.OfType<CNameRecord>()
                .FirstOrDefault(record => current.IsName(record.Name.ToString()));
            if (alias is null)
                return current;

            current = NameOf(alias.CanonicalName);
        }

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"The CNAME records from {name} on form a loop. Correct them."
        );
    }

    public async Task<string> FindZoneAsync(string name, CancellationToken cancellationToken)
    {
        if (_zones.TryGetValue(name, out var known))
            return known;

        var current = name;
        while (true)
        {
            var answer = await QueryAsync(current, RecordType.Soa, cancellationToken);
            if (ZoneIn(answer) is { } zone && IsWithin(current, zone))
            {
                _zones[name] = zone;
                return zone;
            }

            var dot = current.IndexOf('.', StringComparison.Ordinal);
            if (dot < 0)
            {
                throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"No zone is found for {name}. Check the name, or set resolvers or zone."
                );
            }

            current = current[(dot + 1)..];
        }
    }

    public async Task<List<Nameserver>> FindNameserversAsync(string zone, int port, CancellationToken cancellationToken)
    {
        var answer = await QueryAsync(zone, RecordType.Ns, cancellationToken);
        var names = answer.AnswerRecords.OfType<NsRecord>().Select(record => NameOf(record.NameServer)).Distinct();

        List<Nameserver> servers = [];
        foreach (var name in names.Order(StringComparer.Ordinal).Take(MaxNameservers))
            servers.Add(new Nameserver(name, await FindAddressesAsync(name, port, cancellationToken)));

        if (servers.Count == 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The resolvers give no name server for {zone}. Set nameservers, or a fixed wait."
            );
        }

        return servers;
    }

    private static string? ZoneIn(DnsMessage answer)
    {
        // For an alias, the SOA record is that of the alias's target.
        if (answer.AnswerRecords.OfType<CNameRecord>().Any())
            return null;

        var soa = answer.AnswerRecords.Concat(answer.AuthorityRecords).OfType<SoaRecord>().FirstOrDefault();
        return soa is { Name.LabelCount: > 0 } ? NameOf(soa.Name) : null;
    }

    // Names from the DNS end up in URLs and arguments, so only the characters of host names are allowed.
    private static string NameOf(DomainName name) =>
        Normalize(name.ToString())
        ?? throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"The DNS gives the name '{Text.Excerpt(name.ToString())}', which has characters that cannot be used."
        );

    private async Task<List<IPEndPoint>> FindAddressesAsync(string host, int port, CancellationToken cancellationToken)
    {
        var v4 = await TryQueryAsync(host, RecordType.A, causes: [], cancellationToken);
        var v6 = await TryQueryAsync(host, RecordType.Aaaa, causes: [], cancellationToken);
        List<DnsRecordBase> records = [.. v4?.AnswerRecords ?? [], .. v6?.AnswerRecords ?? []];

        var addresses = records.OfType<AddressRecordBase>().Take(MaxAddressesPerServer);
        return [.. addresses.Select(record => new IPEndPoint(record.Address, port))];
    }

    public async Task<DnsMessage> QueryAsync(string name, RecordType type, CancellationToken cancellationToken)
    {
        List<string> causes = [];
        if (await TryQueryAsync(name, type, causes, cancellationToken) is { } answer)
            return answer;

        var details = string.Join("; ", causes.Distinct().DefaultIfEmpty("this machine has none"));
        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"No resolver answers for {type.ToString().ToUpperInvariant()} {name} ({details}). {advice}"
        );
    }

    private async Task<DnsMessage?> TryQueryAsync(
        string name,
        RecordType type,
        List<string> causes,
        CancellationToken cancellationToken
    )
    {
        _resolvers ??= await FindResolversAsync(cancellationToken);

        // Each resolver is tried twice, since a datagram may be lost. One that answers is asked first from then on.
        foreach (var resolver in _resolvers.Concat(_resolvers).ToList())
        {
            var answer = await AskAsync(resolver, name, type, recursive: true, cancellationToken);
            if (answer?.ReturnCode is ReturnCode.NoError or ReturnCode.NxDomain)
            {
                _resolvers = [.. _resolvers.OrderBy(other => other != resolver)];
                return answer;
            }

            causes.Add($"{resolver}: {answer?.ReturnCode.ToString() ?? "no answer"}");
        }

        return null;
    }

    private async Task<List<IPEndPoint>> FindResolversAsync(CancellationToken cancellationToken)
    {
        if (resolvers.Count == 0)
        {
            return
            [
                .. DnsClient.GetLocalConfiguredDnsServers().Select(address => new IPEndPoint(address, DefaultPort)),
            ];
        }

        List<IPEndPoint> addresses = [];
        foreach (var (host, port) in resolvers)
            addresses.AddRange(await ResolveAsync(host, port, cancellationToken));

        return addresses;
    }
}
