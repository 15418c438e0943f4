using ARSoft.Tools.Net.Dns;

namespace CertLifecycle.Dns;

/// <summary>Waits until every authoritative server shows every value, since the CA may ask any of them.</summary>
internal sealed class Propagation(DnsLookup lookup, DnsTuning tuning, TimeProvider time)
{
    public async Task WaitAsync(
        IDnsProvider provider,
        IReadOnlyList<DnsRecord> records,
        CancellationToken cancellationToken
    )
    {
        var open = await PlanAsync(records, cancellationToken);
        using var deadline = new Deadline(tuning.PropagationTimeout, time, cancellationToken);
        try
        {
            await provider.WaitAsync(deadline.Token);
            for (var pause = TimeSpan.FromMilliseconds(100); ; pause *= pause < tuning.PollingInterval ? 2 : 1)
            {
                await Parallel.ForEachAsync(
                    open,
                    new ParallelOptions { MaxDegreeOfParallelism = 16, CancellationToken = deadline.Token },
                    async (look, token) => look.Lack = await LookAsync(look, token)
                );
                open.RemoveAll(look => look.Lack is null);
                if (open.Count == 0)
                    return;
                await Task.Delay(pause < tuning.PollingInterval ? pause : tuning.PollingInterval, time, deadline.Token);
            }
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            var lagging = open.Where(look => look.Lack is not null)
                .Take(10)
                .Select(look => $"{look.Server.Name} {look.Lack} {look.Name}");
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"The TXT records were not everywhere after {tuning.PropagationTimeout.TotalSeconds} s, so the CA was not asked: {string.Join("; ", lagging)}. "
                    + "Raise propagationTimeout or, if this network sees other servers than the CA does, set resolvers, nameservers or a fixed wait."
            );
        }
    }

    private async Task<List<Look>> PlanAsync(IReadOnlyList<DnsRecord> records, CancellationToken cancellationToken)
    {
        List<Nameserver> given = [];
        foreach (var (host, port) in tuning.Nameservers)
        {
            given.Add(
                new Nameserver(
                    port == 53 ? host : $"{host}:{port}",
                    await DnsLookup.ResolveAsync(host, port, cancellationToken)
                )
            );
        }
        Dictionary<string, List<Nameserver>> byZone = [];
        List<Look> looks = [];
        foreach (var name in records.GroupBy(record => record.Name))
        {
            var servers = given;
            if (
                given.Count == 0
                && (
                    name.First().Zone is [_, ..] known ? known : await lookup.FindZoneAsync(name.Key, cancellationToken)
                )
                    is var zone
                && !byZone.TryGetValue(zone, out servers)
            )
            {
                servers = byZone[zone] = await lookup.FindNameserversAsync(
                    zone,
                    tuning.NameserverPort,
                    cancellationToken
                );
            }
            looks.AddRange(
                servers.Select(server => new Look(server, name.Key, [.. name.Select(record => record.Value)]))
            );
        }

        return looks;
    }

    // Null if it shows them. An address that is silent does not count if another of the server's answers: few networks
    // reach both IPv4 and IPv6.
    private async Task<string?> LookAsync(Look look, CancellationToken cancellationToken)
    {
        var answers = (
            await Task.WhenAll(
                look.Server.Addresses.Select(address =>
                    lookup.AskAsync(address, look.Name, RecordType.Txt, recursive: false, cancellationToken)
                )
            )
        )
            .OfType<DnsMessage>()
            .ToList();
        return look.Server.Addresses.Count == 0 ? "has no address, and was not asked for"
            : answers.Count == 0 ? "does not answer for"
            : answers.Find(answer => answer.ReturnCode is not (ReturnCode.NoError or ReturnCode.NxDomain))
                is { } refusal
                ? $"answers {refusal.ReturnCode} for"
            : answers.TrueForAll(answer =>
                !look.Values.Except(answer.AnswerRecords.OfType<TxtRecord>().Select(record => record.TextData)).Any()
            )
                ? null
            : "lacks the value at";
    }

    private sealed class Look(Nameserver server, string name, IReadOnlyList<string> values)
    {
        public Nameserver Server => server;

        public string Name => name;

        public IReadOnlyList<string> Values => values;

        public string? Lack { get; set; } = "was not asked before the provider had finished with";
    }
}
