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
    private const int MaxAliases = 50;
    private const int MaxNameservers = 50;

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
        try
        {
            return
            [
                .. (
                    IPAddress.TryParse(host, out var address)
                        ? [address]
                        : await System.Net.Dns.GetHostAddressesAsync(host, cancellationToken)
                ).Select(found => new IPEndPoint(found, port)),
            ];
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
            // Out of time, out of reach, or garbled: to the caller all the same.
            return null;
        }
    }

    public Task<DnsMessage?> AskAsync(
        IPEndPoint server,
        string name,
        RecordType type,
        bool recursive,
        CancellationToken cancellationToken
    ) =>
        ExchangeAsync(
            server,
            (client, token) =>
                client.ResolveAsync(
                    DomainName.Parse(name),
                    type,
                    RecordClass.INet,
                    new DnsQueryOptions { IsRecursionDesired = recursive, EDnsOptions = new OptRecord(1232) },
                    token
                ),
            cancellationToken
        );

    /// <summary>The name at the end of any CNAME records.</summary>
    public async Task<string> FollowAsync(string name, CancellationToken cancellationToken)
    {
        HashSet<string> seen = [];
        var current = name;
        while (seen.Add(current) && seen.Count <= MaxAliases)
        {
            if (
                (await QueryAsync(current, RecordType.CName, cancellationToken))
                    .AnswerRecords.OfType<CNameRecord>()
                    .FirstOrDefault(alias => current.IsName(alias.Name.ToString()))
                is not { } found
            )
            {
                return current;
            }
            current = NameOf(found.CanonicalName);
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
        for (var current = name; ; current = current[(current.IndexOf('.', StringComparison.Ordinal) + 1)..])
        {
            // Behind an alias, the SOA is that of the alias's target.
            var answer = await QueryAsync(current, RecordType.Soa, cancellationToken);
            if (
                !answer.AnswerRecords.OfType<CNameRecord>().Any()
                && answer.AnswerRecords.Concat(answer.AuthorityRecords).OfType<SoaRecord>().FirstOrDefault()
                    is { Name.LabelCount: > 0 } start
                && NameOf(start.Name) is var zone
                && IsWithin(current, zone)
            )
            {
                return _zones[name] = zone;
            }

            if (!current.Contains('.', StringComparison.Ordinal))
            {
                throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    $"No zone is found for {name}. Check the name, or set resolvers or zone."
                );
            }
        }
    }

    public async Task<List<Nameserver>> FindNameserversAsync(string zone, int port, CancellationToken cancellationToken)
    {
        List<Nameserver> servers = [];
        foreach (
            var name in (await QueryAsync(zone, RecordType.Ns, cancellationToken))
                .AnswerRecords.OfType<NsRecord>()
                .Select(record => NameOf(record.NameServer))
                .Distinct()
                .Order(StringComparer.Ordinal)
                .Take(MaxNameservers)
        )
        {
            List<DnsRecordBase> records = [];
            foreach (var type in (RecordType[])[RecordType.A, RecordType.Aaaa])
                records.AddRange((await TryQueryAsync(name, type, [], cancellationToken))?.AnswerRecords ?? []);
            servers.Add(
                new Nameserver(
                    name,
                    [
                        .. records
                            .OfType<AddressRecordBase>()
                            .Take(8)
                            .Select(record => new IPEndPoint(record.Address, port)),
                    ]
                )
            );
        }

        return servers.Count > 0
            ? servers
            : throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The resolvers give no name server for {zone}. Set nameservers, or a fixed wait."
            );
    }

    // It goes into URLs and arguments, so it is held to what a host name can be.
    private static string NameOf(DomainName name) =>
        Normalize(name.ToString())
        ?? throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"The DNS gives the name '{Text.Excerpt(name.ToString())}', which has characters that cannot be used."
        );

    private async Task<DnsMessage> QueryAsync(string name, RecordType type, CancellationToken cancellationToken)
    {
        List<string> causes = [];
        return await TryQueryAsync(name, type, causes, cancellationToken)
            ?? throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"No resolver answers for {type.ToString().ToUpperInvariant()} {name} ({string.Join("; ", causes.Distinct().DefaultIfEmpty("this machine has none"))}). {advice}"
            );
    }

    private async Task<DnsMessage?> TryQueryAsync(
        string name,
        RecordType type,
        List<string> causes,
        CancellationToken cancellationToken
    )
    {
        if (_resolvers is null)
        {
            List<IPEndPoint> all =
            [
                .. resolvers.Count > 0
                    ? []
                    : DnsClient.GetLocalConfiguredDnsServers().Select(address => new IPEndPoint(address, 53)),
            ];
            foreach (var (host, port) in resolvers)
                all.AddRange(await ResolveAsync(host, port, cancellationToken));
            _resolvers = all;
        }

        // Twice, since a datagram may be lost. One that answers is asked first from then on.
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
}
