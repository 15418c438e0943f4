using ARSoft.Tools.Net.Dns;

namespace CertLifecycle.Dns;

/// <summary>Waits until every authoritative server shows every value, since the CA may ask any of them.</summary>
internal sealed class PropagationWaiter(DnsLookup lookup, DnsTuning tuning, TimeProvider time)
{
    private const int MaxParallelChecks = 16;
    private const int MaxReportedChecks = 10;

    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(100);

    public async Task WaitAsync(
        IDnsProvider provider,
        IReadOnlyList<DnsRecord> records,
        CancellationToken cancellationToken
    )
    {
        var pending = await PlanChecksAsync(records, cancellationToken);
        using var deadline = new Deadline(tuning.PropagationTimeout, time, cancellationToken);
        try
        {
            await provider.WaitAsync(deadline.Token);
            await PollAsync(pending, deadline.Token);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            var failing = pending.Where(check => check.Problem is not null).Take(MaxReportedChecks);
            var details = string.Join(
                "; ",
                failing.Select(check => $"{check.Server.Name} {check.Problem} {check.Name}")
            );
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"The TXT records were not everywhere after {tuning.PropagationTimeout.TotalSeconds} s, "
                    + $"so the CA was not asked: {details}. "
                    + "Raise propagationTimeout or, if this network sees other servers than the CA does, "
                    + "set resolvers, nameservers or a fixed wait."
            );
        }
    }

    private static bool HasAllValues(DnsMessage answer, IReadOnlyList<string> values)
    {
        var published = answer.AnswerRecords.OfType<TxtRecord>().Select(record => record.TextData);
        return !values.Except(published).Any();
    }

    // Removes the checks from the list as they pass. The pause doubles until it reaches the polling interval.
    private async Task PollAsync(List<Check> pending, CancellationToken cancellationToken)
    {
        var options = new ParallelOptions
        {
            MaxDegreeOfParallelism = MaxParallelChecks,
            CancellationToken = cancellationToken,
        };
        var pause = FirstPause;
        while (true)
        {
            await Parallel.ForEachAsync(pending, options, async (check, token) =>
                check.Problem = await FindProblemAsync(check, token)
            );
            pending.RemoveAll(check => check.Problem is null);
            if (pending.Count == 0)
                return;

            if (pause > tuning.PollingInterval)
                pause = tuning.PollingInterval;
            await Task.Delay(pause, time, cancellationToken);
            pause *= 2;
        }
    }

    private async Task<List<Check>> PlanChecksAsync(
        IReadOnlyList<DnsRecord> records,
        CancellationToken cancellationToken
    )
    {
        var configured = await ResolveConfiguredServersAsync(cancellationToken);
        Dictionary<string, List<Nameserver>> serversByZone = [];
        List<Check> checks = [];
        foreach (var group in records.GroupBy(record => record.Name))
        {
            var servers = configured.Count > 0 ? configured : await FindZoneServersAsync(group.First());
            var values = group.Select(record => record.Value).ToList();
            checks.AddRange(servers.Select(server => new Check(server, group.Key, values)));
        }

        return checks;

        async Task<List<Nameserver>> FindZoneServersAsync(DnsRecord record)
        {
            var zone = string.IsNullOrEmpty(record.Zone)
                ? await lookup.FindZoneAsync(record.Name, cancellationToken)
                : record.Zone;
            if (!serversByZone.ContainsKey(zone))
                serversByZone[zone] = await lookup.FindNameserversAsync(zone, tuning.NameserverPort, cancellationToken);

            return serversByZone[zone];
        }
    }

    private async Task<List<Nameserver>> ResolveConfiguredServersAsync(CancellationToken cancellationToken)
    {
        List<Nameserver> servers = [];
        foreach (var (host, port) in tuning.Nameservers)
        {
            var name = port == DnsLookup.DefaultPort ? host : $"{host}:{port}";
            servers.Add(new Nameserver(name, await DnsLookup.ResolveAsync(host, port, cancellationToken)));
        }

        return servers;
    }

    // Null if the server shows all the values. A silent address is ignored if another address of the server answers,
    // since few networks reach both IPv4 and IPv6.
    private async Task<string?> FindProblemAsync(Check check, CancellationToken cancellationToken)
    {
        if (check.Server.Addresses.Count == 0)
            return "has no address, and was not asked for";

        var queries = check.Server.Addresses.Select(address =>
            lookup.AskAsync(address, check.Name, RecordType.Txt, recursive: false, cancellationToken)
        );
        var answers = (await Task.WhenAll(queries)).OfType<DnsMessage>().ToList();
        if (answers.Count == 0)
            return "does not answer for";

        var refusal = answers.Find(answer => answer.ReturnCode is not (ReturnCode.NoError or ReturnCode.NxDomain));
        if (refusal is not null)
            return $"answers {refusal.ReturnCode} for";

        return answers.TrueForAll(answer => HasAllValues(answer, check.Values)) ? null : "lacks the value at";
    }

    /// <summary>The values that one server must show at one name.</summary>
    private sealed class Check(Nameserver server, string name, IReadOnlyList<string> values)
    {
        public Nameserver Server => server;

        public string Name => name;

        public IReadOnlyList<string> Values => values;

        /// <summary>
        /// Worded to stand between the server and the name in a message. Null once the check has passed.
        /// </summary>
        public string? Problem { get; set; } = "was not asked before the provider had finished with";
    }
}
