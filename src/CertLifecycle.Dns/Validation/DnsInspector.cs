using System.Net;
using ARSoft.Tools.Net.Dns;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Dns;

/// <summary>Answers the doctor's questions. Each call has a lookup of its own, so calls may overlap.</summary>
internal sealed class DnsInspector : IDnsInspector
{
    private const string Check = "dns";
    private const string Advice = "Check the name's zone, or set Doctor.Resolvers.";

    private static readonly TimeSpan QueryTimeout = TimeSpan.FromSeconds(2);
    private static readonly RecordType[] ComparedTypes = [RecordType.A, RecordType.Aaaa, RecordType.CAA];

    private readonly IReadOnlyList<(string Host, int Port)> _resolvers;
    private readonly int _nameserverPort;

    public DnsInspector(IOptions<CertLifecycleOptions> options)
        : this(options.Value.Doctor, tuning: null) { }

    internal DnsInspector(DoctorOptions options, DnsTuning? tuning)
    {
        List<(string, int)> named =
        [
            .. options.Resolvers.Select(text => Endpoints.Parse(text, DnsLookup.DefaultPort)).OfType<(string, int)>(),
        ];
        _resolvers = named.Count > 0 ? named : tuning?.Resolvers ?? [];
        _nameserverPort = tuning?.NameserverPort ?? DnsLookup.DefaultPort;
    }

    public bool HasOwnResolvers =>
        _resolvers.Count > 0 || DnsClient.GetLocalConfiguredDnsServers().TrueForAll(IPAddress.IsLoopback);

    public async Task<IReadOnlyList<IPAddress>> FindAddressesAsync(string name, CancellationToken cancellationToken)
    {
        var lookup = CreateLookup();
        var v6 = await lookup.QueryAsync(name, RecordType.Aaaa, cancellationToken);
        var v4 = await lookup.QueryAsync(name, RecordType.A, cancellationToken);
        return
        [
            .. v6.AnswerRecords.Concat(v4.AnswerRecords).OfType<AddressRecordBase>().Select(record => record.Address),
        ];
    }

    public async Task<IReadOnlyList<CaaProperty>> FindCaaAsync(string name, CancellationToken cancellationToken)
    {
        const byte CriticalFlag = 128;

        var lookup = CreateLookup();
        var labels = name.Split('.');
        for (var first = 0; first < labels.Length; first++)
        {
            var owner = string.Join('.', labels[first..]);
            var answer = await lookup.QueryAsync(owner, RecordType.CAA, cancellationToken);
            List<CaaProperty> records =
            [
                .. answer
                    .AnswerRecords.OfType<CAARecord>()
                    .Select(record => new CaaProperty(
                        owner,
                        (record.Flags & CriticalFlag) != 0,
                        record.Tag,
                        record.Value
                    )),
            ];
            if (records.Count > 0)
                return records;
        }

        return [];
    }

    public async Task CompareServersAsync(string name, DiagnosisContext context, CancellationToken cancellationToken)
    {
        var lookup = CreateLookup();
        try
        {
            var zone = await lookup.FindZoneAsync(name, cancellationToken);
            var servers = await lookup.FindNameserversAsync(zone, _nameserverPort, cancellationToken);
            var views = await Task.WhenAll(
                servers.Select(server => AskAsync(lookup, server, name, zone, cancellationToken))
            );
            ReportFailures(views, zone, context);
            ReportDisagreement([.. views.Where(view => view.Fault is null)], name, zone, context);
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            context.Report(
                Finding.Error(
                    Check,
                    $"The DNS has no zone with name servers for {name}.",
                    "Correct the name, or the zone's delegation."
                )
            );
        }
        catch (CertLifecycleException exception)
        {
            context.Report(Finding.Error(Check, exception.Message, "A CA gives up on such a name too."));
        }
    }

    private static void ReportFailures(ServerView[] views, string zone, DiagnosisContext context)
    {
        // The resolvers have answered, so the servers are up, and this network keeps queries in.
        if (views.All(view => view.IsSilent))
        {
            context.Note($"No name server of {zone} answers this machine directly, so they are not compared.");
            return;
        }

        // A resolver turns to another server, so one that fails mostly costs time.
        var severity = views.Any(view => view.Fault is null) ? FindingSeverity.Warning : FindingSeverity.Error;
        foreach (var view in views.Where(view => view.Fault is not null))
        {
            context.Report(
                new Finding(
                    severity,
                    Check,
                    $"The name server {view.Server} of {zone} {view.Fault}.",
                    "Repair it, or remove it from the zone's NS records and from the delegation."
                )
            );
        }
    }

    private static void ReportDisagreement(List<ServerView> views, string name, string zone, DiagnosisContext context)
    {
        const string Fix = "Check that each secondary gets the zone's changes. A CA may ask any of them.";

        if (views.DistinctBy(view => view.Records).Count() > 1)
        {
            // Some providers give each client other addresses on purpose, and keep one serial number meanwhile.
            var severity =
                views.DistinctBy(view => view.Serial).Count() > 1 ? FindingSeverity.Error : FindingSeverity.Warning;
            var answers = string.Join("; ", views.Select(view => $"{view.Server} has {view.Records}"));
            context.Report(
                new Finding(
                    severity,
                    Check,
                    $"The name servers of {zone} disagree about {name}: {Text.Excerpt(answers, 600)}.",
                    Fix
                )
            );
        }
        else if (views.DistinctBy(view => view.Serial).Count() > 1)
        {
            var serials = string.Join(", ", views.Select(view => $"{view.Server} {view.Serial}"));
            context.Report(
                Finding.Warning(
                    Check,
                    $"The name servers of {zone} have different serial numbers: {Text.Excerpt(serials, 600)}.",
                    Fix
                )
            );
        }
    }

    private static string Describe(DnsRecordBase record) =>
        record switch
        {
            AddressRecordBase address => address.Address.ToString(),
            CAARecord caa => $"CAA {caa.Tag} {caa.Value}",
            CNameRecord alias => $"CNAME {alias.CanonicalName}".ToLowerInvariant(),
            _ => "",
        };

    private DnsLookup CreateLookup() => new(_resolvers, QueryTimeout, TimeProvider.System, Advice);

    // A server is good if one of its addresses answers, since this machine may lack IPv6.
    private async Task<ServerView> AskAsync(
        DnsLookup lookup,
        Nameserver server,
        string name,
        string zone,
        CancellationToken cancellationToken
    )
    {
        var view = new ServerView(server.Name, Fault: "has no address");
        foreach (var address in server.Addresses.Select(WithResolversPort))
        {
            view = await AskAsync(lookup, view.Server, address, name, zone, cancellationToken);
            if (!view.IsSilent)
                break;
        }

        return view;
    }

    private static async Task<ServerView> AskAsync(
        DnsLookup lookup,
        string server,
        IPEndPoint address,
        string name,
        string zone,
        CancellationToken cancellationToken
    )
    {
        List<DnsRecordBase> records = [];
        foreach (var type in ComparedTypes.Prepend(RecordType.Soa))
        {
            var question = type == RecordType.Soa ? zone : name;
            var answer = await lookup.AskAsync(address, question, type, recursive: false, cancellationToken);
            if (answer is null)
                return new ServerView(server, "does not answer") { IsSilent = true };

            if (answer.ReturnCode is not (ReturnCode.NoError or ReturnCode.NxDomain))
            {
                return new ServerView(
                    server,
                    $"answers {answer.ReturnCode} for {type.ToString().ToUpperInvariant()} {question}"
                );
            }

            if (type == RecordType.Soa && !answer.IsAuthoritiveAnswer)
                return new ServerView(server, "does not have the zone");

            records.AddRange(answer.AnswerRecords.Where(record => question.IsName(record.Name.ToString())));
        }

        var described = records
            .Select(Describe)
            .Where(text => text.Length > 0)
            .Distinct()
            .Order(StringComparer.Ordinal);
        return new ServerView(server, Fault: null)
        {
            Serial = records.OfType<SoaRecord>().FirstOrDefault()?.SerialNumber,
            Records = string.Join(", ", described.DefaultIfEmpty("no record")),
        };
    }

    // A DNS on loopback that is not on port 53 has its name servers on its own port.
    private IPEndPoint WithResolversPort(IPEndPoint server)
    {
        var isUnset = _nameserverPort == DnsLookup.DefaultPort;
        return isUnset && IPAddress.IsLoopback(server.Address) && _resolvers is [var (_, port), ..]
            ? new IPEndPoint(server.Address, port)
            : server;
    }

    private sealed record ServerView(string Server, string? Fault)
    {
        public bool IsSilent { get; init; }

        public uint? Serial { get; init; }

        public string? Records { get; init; }
    }
}
