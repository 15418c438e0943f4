using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Dns;

/// <summary>The <c>dns</c> validator: all that is the same for every provider.</summary>
internal sealed partial class DnsValidator : IChallengeValidator, IDiagnosable, IDnsInspectorSource
{
    public const string Type = "dns";

    private readonly string _code;
    private readonly IDnsProvider _provider;
    private readonly DnsTuning _tuning;
    private readonly DnsLookup _lookup;
    private readonly Func<IRenewalStore> _getStore;
    private readonly IOptions<CertLifecycleOptions> _options;
    private readonly TimeProvider _time;
    private readonly ILogger _logger;
    private readonly Dictionary<Challenge, DnsRecord> _published = [];
    private readonly Dictionary<string, long> _removedAt = [];
    private IAsyncDisposable? _sequenceLease;

    public DnsValidator(
        StepSettings settings,
        IServiceProvider services,
        TimeProvider time,
        IOptions<CertLifecycleOptions> options,
        ILogger<DnsValidator> logger
    )
    {
        // The store is resolved late: a validator is also made just to check its settings, when there may be no store.
        _getStore = () => services.GetRequiredService<IRenewalStore>();
        _time = time;
        _logger = logger;
        _code = settings.GetString("provider")?.Trim().ToLowerInvariant() ?? "";

        // The provider is null only if a problem has been reported, and such a step is never run.
        var providerSettings = new DnsProviderSettings(settings, time);
        var provider = ProviderType.Create(_code, providerSettings, services);
        _provider = provider!;
        _tuning = new DnsTuning(providerSettings, provider?.Traits ?? new(), _code);
        _lookup = new DnsLookup(_tuning.Resolvers, _tuning.QueryTimeout, time);
        _options = options;
    }

    public string ChallengeType => _tuning.ChallengeType;

    public bool IsSequential => _tuning.SequentialScope is not null;

    // Longer than a script's default limit, and than the longest throttling.
    public TimeSpan CleanUpTimeout => TimeSpan.FromMinutes(15);

    public IDnsInspector Inspector => new DnsInspector(_options.Value.Doctor, _tuning);

    private DnsRecordJournal Journal => new(_getStore(), _code, _time, _logger);

    public async Task PublishAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        var record = await LocateAsync(challenge, cancellationToken);
        _sequenceLease ??= await AcquireSequenceLeaseAsync(cancellationToken);
        await WaitForSequenceIntervalAsync(record, cancellationToken);
        foreach (var stale in await Journal.FindStaleAsync(challenge, cancellationToken))
            await TryRemoveStaleAsync(stale, cancellationToken);

        // The journal is written first, so that the record can be removed whatever happens next.
        await Journal.NoteAsync(record, cancellationToken);
        _published[challenge] = record;
        try
        {
            await using (await LockAsync(record, cancellationToken))
                await _provider.AddAsync(record, cancellationToken);
        }
        catch (CertLifecycleException exception) when (record.Name != challenge.DnsName)
        {
            var message =
                $"{exception.Message} The record goes to {record.Name}, where a CNAME at {challenge.DnsName} points; "
                + "followCname can switch that off.";
            throw new CertLifecycleException(exception.Error with { Message = message });
        }

        LogAdded(_logger, _code, record.Name);
    }

    public async Task WaitUntilVisibleAsync(IReadOnlyList<Challenge> challenges, CancellationToken cancellationToken)
    {
        if (_tuning.Wait is { } wait)
        {
            await Task.Delay(wait, _time, cancellationToken);
            return;
        }

        var records = challenges.Select(challenge => _published[challenge]).ToList();
        await new PropagationWaiter(_lookup, _tuning, _time).WaitAsync(_provider, records, cancellationToken);
    }

    public async Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        await using var heldLease = Interlocked.Exchange(ref _sequenceLease, null);

        // After a crash this is called for every challenge of the order. The journal then knows which were published,
        // and where.
        if (!_published.Remove(challenge, out var record))
            record = await Journal.FindAsync(challenge, cancellationToken);
        if (record is null)
            return;

        await using var newLease = heldLease is null ? await AcquireSequenceLeaseAsync(cancellationToken) : null;
        await RemoveAsync(record, cancellationToken);
    }

    public async Task DiagnoseAsync(DiagnosisContext context, CancellationToken cancellationToken)
    {
        if (_provider is IDiagnosable provider)
            await provider.DiagnoseAsync(context, cancellationToken);

        if (context.Options.OnlyEnvironment)
            return;

        context.Note(
            $"The DNS provider {_code} is not asked, so it is not known whether it accepts the credentials. A dry run shows that."
        );
        foreach (var challenge in context.Challenges.DistinctBy(challenge => challenge.DnsName))
            await DiagnosePlaceAsync(challenge, context, cancellationToken);
    }

    [LoggerMessage(3101, LogLevel.Information, "{Provider} has the TXT record for {Name}")]
    private static partial void LogAdded(ILogger logger, string provider, string name);

    [LoggerMessage(
        3102,
        LogLevel.Warning,
        "It is not known whether {Name} is a CNAME, so the record goes there. {Cause}"
    )]
    private static partial void LogNotFollowed(ILogger logger, string name, string cause);

    [LoggerMessage(3103, LogLevel.Warning, "An old TXT record of ours at {Name} could not be removed. {Cause}")]
    private static partial void LogStale(ILogger logger, string name, string cause);

    private async Task DiagnosePlaceAsync(
        Challenge challenge,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        // With a fixed wait and no resolver of its own, the step is meant for a network whose DNS cannot be asked.
        var lacksDns = _tuning is { Wait: not null, Resolvers.Count: 0 };
        var lacksAccount = challenge is { Type: Challenge.DnsAccount01, AccountUrl: null };
        if (lacksDns || lacksAccount)
        {
            context.Note($"It is not checked where the TXT record for {challenge.Identifier} goes.");
            return;
        }

        try
        {
            var record = await LocateAsync(challenge, cancellationToken);
            var zone =
                record.Zone.Length > 0 ? record.Zone : await _lookup.FindZoneAsync(record.Name, cancellationToken);
            var alias = record.Name == challenge.DnsName ? "" : $", where the CNAME at {challenge.DnsName} points";
            context.Note($"The TXT record for {challenge.Identifier} goes to {record.Name} in the zone {zone}{alias}.");
            await Inspector.CompareServersAsync(record.Name, context, cancellationToken);
        }
        catch (CertLifecycleException exception)
        {
            context.Report(Finding.Error(challenge.Type, exception.Message, "No TXT record can be placed until then."));
        }
    }

    private async Task<DnsRecord> LocateAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        string? resolvedName = null;
        try
        {
            if (_tuning.FollowsCname)
                resolvedName = await _lookup.FollowAsync(challenge.DnsName, cancellationToken);
        }
        catch (CertLifecycleException exception) when (_tuning.Wait is not null)
        {
            // A fixed wait is for networks in which the DNS cannot be asked.
            LogNotFollowed(_logger, challenge.DnsName, exception.Message);
        }

        var name = resolvedName ?? challenge.DnsName;
        var zone = await FindZoneAsync(name, cancellationToken);
        return new DnsRecord(name, zone, _tuning.Ttl, challenge) { IsResolved = resolvedName is not null };
    }

    private async Task<string> FindZoneAsync(string name, CancellationToken cancellationToken)
    {
        if (_tuning.Zone is { } configured && DnsLookup.IsWithin(name, configured))
            return configured;

        return _provider.Traits.NeedsZone ? await _lookup.FindZoneAsync(name, cancellationToken) : "";
    }

    // A provider that holds only one value is reserved for this order, from publishing the value until its removal.
    private async Task<IAsyncDisposable?> AcquireSequenceLeaseAsync(CancellationToken cancellationToken)
    {
        if (_tuning.SequentialScope is not { } scope)
            return null;

        return await StoreLease.AcquireAsync(_getStore(), $"dns-turn~{Hashes.Short(scope)}", _time, cancellationToken);
    }

    private async Task WaitForSequenceIntervalAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        if (!IsSequential || !_removedAt.TryGetValue(record.Name, out var removedAt))
            return;

        var remaining = _tuning.SequenceInterval - _time.GetElapsedTime(removedAt);
        if (remaining > TimeSpan.Zero)
            await Task.Delay(remaining, _time, cancellationToken);
    }

    private Task<IAsyncDisposable> LockAsync(DnsRecord record, CancellationToken cancellationToken) =>
        StoreLease.AcquireAsync(_getStore(), $"dns~{Hashes.Short(record.Name)}", _time, cancellationToken);

    private async Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        await using var lease = await LockAsync(record, cancellationToken);

        // With a sequential provider, no other order can be using the value now.
        if (IsSequential || !await Journal.IsSharedAsync(record.Challenge, cancellationToken))
            await _provider.RemoveAsync(record, cancellationToken);

        _removedAt[record.Name] = _time.GetTimestamp();
        await Journal.ForgetAsync(record.Challenge, cancellationToken);
    }

    private async Task TryRemoveStaleAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        try
        {
            await RemoveAsync(record, cancellationToken);
        }
        catch (Exception exception) when (!cancellationToken.IsCancellationRequested)
        {
            LogStale(_logger, record.Name, Redaction.Redact(exception.Message));
        }
    }
}
