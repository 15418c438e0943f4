namespace CertLifecycle.Dns;

/// <summary>The settings of a <c>dns</c> step that are the same for every provider.</summary>
internal sealed class DnsTuning
{
    private const int MaxServers = 50;
    private const int MaxTtl = 7 * 24 * 60 * 60;

    public DnsTuning(DnsProviderSettings settings, DnsProviderTraits traits, string code)
    {
        var step = settings.Step;
        ChallengeType = step.GetString("challenge")?.Trim().ToLowerInvariant() ?? Challenge.Dns01;
        if (ChallengeType is not (Challenge.Dns01 or Challenge.DnsAccount01))
            step.ReportProblem("challenge", $"must be {Challenge.Dns01} or {Challenge.DnsAccount01}.");

        Resolvers = ReadServers(step, "resolvers");
        Nameservers = ReadServers(step, "nameservers");
        NameserverPort = step.GetInt32("nameserverPort", 1, 65535) ?? DnsLookup.DefaultPort;

        // Reading it as text takes the value from the variables into the step, where it is then read as a number.
        settings.GetString("ttl", Variables("TTL"));
        Ttl = Math.Max(step.GetInt32("ttl", 0, MaxTtl) ?? traits.Ttl, traits.MinimumTtl);

        PropagationTimeout = Positive(settings.GetSeconds("propagationTimeout", Variables("PROPAGATION_TIMEOUT")))
            ?? traits.PropagationTimeout;
        PollingInterval = Positive(settings.GetSeconds("pollingInterval", Variables("POLLING_INTERVAL")))
            ?? TimeSpan.FromSeconds(5);
        QueryTimeout = Positive(settings.GetSeconds("queryTimeout", Variables("DNS_TIMEOUT")))
            ?? TimeSpan.FromSeconds(5);
        SequenceInterval = settings.GetSeconds("sequenceInterval", Variables("SEQUENCE_INTERVAL"))
            ?? traits.SequenceInterval;
        Wait = settings.GetSeconds("wait");

        var disableCname = Environment.GetEnvironmentVariable("LEGO_DISABLE_CNAME_SUPPORT")?.Trim().ToLowerInvariant();
        step.UseDefault("followCname", disableCname is "true" or "1" or "t" ? "false" : null);
        FollowsCname = step.GetBoolean("followCname") != false;
        SequentialScope = step.GetBoolean("sequential") switch
        {
            false => null,
            true => traits.SequentialScope ?? code,
            null => traits.SequentialScope,
        };

        if (settings.GetString("zone", Variables("ZONE_NAME")) is { } zone)
        {
            Zone = DnsLookup.Normalize(zone);
            if (Zone is null)
                step.ReportProblem("zone", "must be a domain name.");
        }

        string[] Variables(string ending) => [.. traits.VariablePrefixes.Select(prefix => prefix + ending)];

        static TimeSpan? Positive(TimeSpan? span) => span > TimeSpan.Zero ? span : null;
    }

    public string ChallengeType { get; }

    public IReadOnlyList<(string Host, int Port)> Resolvers { get; }

    public IReadOnlyList<(string Host, int Port)> Nameservers { get; }

    public int NameserverPort { get; }

    public int Ttl { get; }

    public TimeSpan PropagationTimeout { get; }

    public TimeSpan PollingInterval { get; }

    public TimeSpan QueryTimeout { get; }

    public TimeSpan SequenceInterval { get; }

    public TimeSpan? Wait { get; }

    public bool FollowsCname { get; }

    public string? SequentialScope { get; }

    public string? Zone { get; }

    private static List<(string Host, int Port)> ReadServers(StepSettings settings, string name)
    {
        var texts = settings
            .GetStrings(name)
            .SelectMany(text => text.Split(',', StringSplitOptions.RemoveEmptyEntries));
        var servers = texts.Take(MaxServers + 1).Select(text => Endpoints.Parse(text, DnsLookup.DefaultPort)).ToList();
        if (servers.Count > MaxServers || servers.Contains(null))
            settings.ReportProblem(name, $"must be at most {MaxServers} servers, each as host or host:port.");

        return [.. servers.OfType<(string, int)>()];
    }
}
