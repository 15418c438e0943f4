using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Dns;

/// <summary>The <c>dns</c> validator: all that is the same for every provider.</summary>
internal sealed partial class DnsValidator : IChallengeValidator
{
    public const string Type = "dns";

    private readonly string _code;
    private readonly IDnsProvider _provider;
    private readonly DnsTuning _tuning;
    private readonly DnsLookup _lookup;
    private readonly IServiceProvider _services;
    private readonly TimeProvider _time;
    private readonly ILogger _logger;
    private readonly Dictionary<Challenge, DnsRecord> _published = [];
    private readonly Dictionary<string, long> _removedAt = [];
    private IAsyncDisposable? _turn;

    public DnsValidator(
        StepSettings settings,
        IServiceProvider services,
        TimeProvider time,
        ILogger<DnsValidator> logger
    )
    {
        _services = services;
        _time = time;
        _logger = logger;
        var own = new DnsProviderSettings(settings, time);
        _code = settings.GetString("provider")?.Trim().ToLowerInvariant() ?? "";

        // A step with a mistake is never run.
        var provider = ProviderType.Create(_code, own, services);
        _provider = provider!;
        _tuning = new DnsTuning(own, provider?.Traits ?? new(), _code);
        _lookup = new DnsLookup(_tuning.Resolvers, _tuning.QueryTimeout, time);
    }

    public string ChallengeType => _tuning.ChallengeType;

    public bool IsSequential => _tuning.SequentialScope is not null;

    // Longer than a script's default limit, and than the longest throttling.
    public TimeSpan CleanUpTimeout => TimeSpan.FromMinutes(15);

    // Fetched when needed: a validator is also made just to check its settings, when there may be no store.
    private IRenewalStore Store => _services.GetRequiredService<IRenewalStore>();

    private OpenRecords Journal => new(Store, _code, _time, _logger);

    public async Task PublishAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        var record = await LocateAsync(challenge, cancellationToken);
        _turn ??= await TakeTurnAsync(cancellationToken);
        if (
            IsSequential
            && _removedAt.TryGetValue(record.Name, out var removed)
            && _tuning.SequenceInterval - _time.GetElapsedTime(removed) is { Ticks: > 0 } pause
        )
        {
            await Task.Delay(pause, _time, cancellationToken);
        }
        foreach (var stale in await Journal.FindStaleAsync(challenge, cancellationToken))
            await TryRemoveStaleAsync(stale, cancellationToken);

        // Noted first, so that whatever happens next, somebody knows to remove it.
        await Journal.NoteAsync(record, cancellationToken);
        _published[challenge] = record;
        try
        {
            await using (await LockAsync(record, cancellationToken))
                await _provider.AddAsync(record, cancellationToken);
        }
        catch (CertLifecycleException exception) when (record.Name != challenge.DnsName)
        {
            throw new CertLifecycleException(
                exception.Error with
                {
                    Message =
                        $"{exception.Message} The record goes to {record.Name}, where a CNAME at {challenge.DnsName} points; followCname can switch that off.",
                }
            );
        }

        LogAdded(_logger, _code, record.Name);
    }

    public async Task WaitUntilVisibleAsync(IReadOnlyList<Challenge> challenges, CancellationToken cancellationToken)
    {
        if (_tuning.Wait is { } wait)
        {
            await Task.Delay(wait, _time, cancellationToken);
        }
        else
        {
            await new Propagation(_lookup, _tuning, _time).WaitAsync(
                _provider,
                [.. challenges.Select(challenge => _published[challenge])],
                cancellationToken
            );
        }
    }

    public async Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        await using var held = Interlocked.Exchange(ref _turn, null);

        // After a crash this is asked for every challenge of the order, and the journal knows which were published, and
        // where.
        if (
            (_published.Remove(challenge, out var own) ? own : await Journal.FindAsync(challenge, cancellationToken))
            is not { } record
        )
        {
            return;
        }
        await using var taken = held is null ? await TakeTurnAsync(cancellationToken) : null;
        await RemoveAsync(record, cancellationToken);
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

    private async Task<DnsRecord> LocateAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        string? end = null;
        try
        {
            end = _tuning.FollowsCname ? await _lookup.FollowAsync(challenge.DnsName, cancellationToken) : null;
        }
        catch (CertLifecycleException exception) when (_tuning.Wait is not null)
        {
            // A fixed wait is for networks in which the DNS cannot be asked.
            LogNotFollowed(_logger, challenge.DnsName, exception.Message);
        }

        var name = end ?? challenge.DnsName;
        var zone =
            _tuning.Zone is { } given && DnsLookup.IsWithin(name, given) ? given
            : _provider.Traits.NeedsZone ? await _lookup.FindZoneAsync(name, cancellationToken)
            : "";
        return new DnsRecord(name, zone, _tuning.Ttl, challenge) { IsResolved = end is not null };
    }

    // A provider with room for one value is this order's alone, from publishing it until it is removed.
    private async Task<IAsyncDisposable?> TakeTurnAsync(CancellationToken cancellationToken) =>
        _tuning.SequentialScope is { } scope
            ? await StoreLease.AcquireAsync(Store, $"dns-turn~{Hashes.Short(scope)}", _time, cancellationToken)
            : null;

    private Task<IAsyncDisposable> LockAsync(DnsRecord record, CancellationToken cancellationToken) =>
        StoreLease.AcquireAsync(Store, $"dns~{Hashes.Short(record.Name)}", _time, cancellationToken);

    private async Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        await using var lease = await LockAsync(record, cancellationToken);

        // Where orders take turns, no other is using the value now.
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
