using System.Collections.Concurrent;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Acme;

/// <summary>
/// Shares a CA's rate-limit refusals among all renewals, so that none asks for what another was refused. It also paces
/// orders to stay under Let's Encrypt's published limits.
/// </summary>
internal sealed class RateLimits(
    Records records,
    Leases leases,
    AcmeAccounts accounts,
    PublicSuffixes suffixes,
    TimeProvider time,
    ILogger<RateLimits> logger
)
{
    private const int MaxHolds = 1000;

    private static readonly TimeSpan LongestQueueDelay = TimeSpan.FromDays(1);
    private static readonly TimeSpan NewAccountWindow = TimeSpan.FromHours(3);
    private static readonly TimeSpan MaxClockSkew = TimeSpan.FromHours(1);

    // For each empty bucket, the last retry time that was given out, so that waiting orders come back one at a time.
    private readonly ConcurrentDictionary<string, DateTimeOffset> _lastRetryTimes = new();

    public async Task<RateLimitDelay?> AdmitAsync(
        AcmeSettings settings,
        PlannedOrder plan,
        CancellationToken cancellationToken
    )
    {
        var key = KeyFor(settings);
        if (!settings.IsPaced && !await HasActiveHoldAsync(key, cancellationToken))
            return null;

        var order = await DescribeAsync(settings, plan, cancellationToken);
        return await ChangeAsync(key, Admit, cancellationToken);

        RateLimitDelay? Admit(LimitsRecord record, DateTimeOffset now)
        {
            var longestHold = record.Holds.Where(hold => hold.Covers(order)).MaxBy(hold => hold.Until);
            if (longestHold is not null)
                return ToDelay(longestHold);

            return settings.IsPaced ? Pace(record, order, now) : null;
        }
    }

    /// <summary>Says why the order would have to wait, and counts nothing.</summary>
    public async Task<RenewalError?> PeekAsync(
        AcmeSettings settings,
        PlannedOrder plan,
        CancellationToken cancellationToken
    )
    {
        if (
            (await records.ReadAsync(KeyFor(settings), StoredJson.Default.LimitsRecord, cancellationToken)).Value
            is not { } record
        )
        {
            return null;
        }

        var order = await DescribeAsync(settings, plan, cancellationToken);
        var now = time.GetUtcNow();
        if (record.Holds.Where(hold => hold.Until > now && hold.Covers(order)).MaxBy(hold => hold.Until) is { } longest)
            return longest.Error with { RetryAfter = longest.Until };

        var buckets = LetsEncryptPace
            .ForPlacing(order)
            .Concat(LetsEncryptPace.ForCertificate(order))
            .Concat(order.Hosts.Select(host => LetsEncryptPace.ForFailedValidation(order, host)));
        var tightest = buckets.MaxBy(bucket => bucket.NextTokenAt(record, now));
        return settings.IsPaced && tightest?.NextTokenAt(record, now) > now
            ? Describe(tightest, tightest.NextTokenAt(record, now))
            : null;
    }

    public async Task RecordFailureAsync(AcmeSettings settings, PlannedOrder plan, RenewalError error, bool isOver)
    {
        if (!settings.IsPaced && error is { Kind: not ErrorKind.RateLimited, RetryAfter: null })
            return;

        try
        {
            var order = await DescribeAsync(settings, plan, CancellationToken.None);
            await ChangeAsync(KeyFor(settings), Record, CancellationToken.None);

            RateLimitDelay? Record(LimitsRecord record, DateTimeOffset now)
            {
                record.Holds.AddRange(Holds.From(error, order, now));
                record.Holds.RemoveRange(0, Math.Max(0, record.Holds.Count - MaxHolds));

                if (settings.IsPaced && isOver)
                    ReturnCertificateTokens(record, order, now);
                if (settings.IsPaced && error.Kind == ErrorKind.Validation)
                    CountFailedValidations(record, order, error, now);

                return null;
            }
        }
        catch (Exception exception)
        {
            logger.ChoreFailed("Recording a rate limit", exception.Describe());
        }
    }

    private static RecordKey KeyFor(AcmeSettings settings) =>
        new(Collections.Limits, Hashes.Short(settings.Directory.AbsoluteUri));

    private static RenewalError Describe(Bucket empty, DateTimeOffset retryAt) =>
        new(ErrorKind.RateLimited, $"Let's Encrypt allows {empty.Meaning}.") { RetryAfter = retryAt };

    private static RateLimitDelay ToDelay(Hold hold)
    {
        var message =
            $"The CA was not asked, because a refusal of {hold.Since:u} covers this order until {hold.Until:u}. "
            + hold.Error.Message;
        var error = hold.Error with { Message = message, RetryAfter = hold.Until };
        return new RateLimitDelay(error, IsPacing: false);
    }

    private static void ReturnCertificateTokens(LimitsRecord record, LimitedOrder order, DateTimeOffset now)
    {
        foreach (var bucket in LetsEncryptPace.ForCertificate(order))
            bucket.ReturnToken(record, now);
    }

    private static void CountFailedValidations(
        LimitsRecord record,
        LimitedOrder order,
        RenewalError error,
        DateTimeOffset now
    )
    {
        foreach (var name in error.Problems.Select(problem => problem.Identifier).OfType<string>())
            LetsEncryptPace.ForFailedValidation(order, name.TrimStart('*', '.')).TakeToken(record, now);
    }

    private async Task<bool> HasActiveHoldAsync(RecordKey key, CancellationToken cancellationToken)
    {
        var (record, _) = await records.ReadOrSetAsideAsync(key, StoredJson.Default.LimitsRecord, cancellationToken);
        return record is not null && record.Holds.Exists(hold => hold.Until > time.GetUtcNow());
    }

    private async Task<LimitedOrder> DescribeAsync(
        AcmeSettings settings,
        PlannedOrder plan,
        CancellationToken cancellationToken
    )
    {
        var (account, exists) = await accounts.IdentifyAsync(settings, cancellationToken);
        var domains = await suffixes.GuessDomainsAsync(plan.Names, cancellationToken);
        var atLetsEncrypt = settings.Directory == AcmeDirectories.LetsEncrypt;
        return new LimitedOrder(plan, account, NeedsAccount: !exists, domains, atLetsEncrypt);
    }

    // Takes the tokens that the order needs, or says how long it must wait for them.
    private RateLimitDelay? Pace(LimitsRecord record, LimitedOrder order, DateTimeOffset now)
    {
        List<Bucket> needed = [];
        if (!order.Plan.Resumes)
        {
            needed.AddRange(LetsEncryptPace.ForPlacing(order));
            needed.AddRange(LetsEncryptPace.ForCertificate(order));
        }

        // Parallel renewals that all lack the same account create only one, so it is counted once.
        var accountCountedKey = $"creating {order.Account}";
        if (order.NeedsAccount && !record.Buckets.ContainsKey(accountCountedKey))
            needed.Add(LetsEncryptPace.ForNewAccount());

        // These must have a token too, but only a failure takes it.
        var failureBuckets = order.Hosts.Select(host => LetsEncryptPace.ForFailedValidation(order, host));
        var tightest = needed.Concat(failureBuckets).MaxBy(bucket => bucket.NextTokenAt(record, now))!;
        var nextTokenAt = tightest.NextTokenAt(record, now);
        if (nextTokenAt > now)
        {
            var error = Describe(tightest, ChooseRetryTime(order.Plan, tightest, nextTokenAt));
            return new RateLimitDelay(error, IsPacing: true);
        }

        foreach (var bucket in needed)
            bucket.TakeToken(record, now);
        if (order.NeedsAccount)
            record.Buckets[accountCountedKey] = now + NewAccountWindow;

        return null;
    }

    private DateTimeOffset ChooseRetryTime(PlannedOrder plan, Bucket bucket, DateTimeOffset nextTokenAt)
    {
        // An order skips the queue if it replaces a certificate that is in use, or a person forced it.
        if (plan.NotAfter is not null || plan.IsForced)
            return nextTokenAt;

        return _lastRetryTimes.AddOrUpdate(bucket.Key, nextTokenAt, (_, last) =>
            Times.Clamp(last + bucket.Refill, nextTokenAt, nextTokenAt + LongestQueueDelay)
        );
    }

    // Drops what has expired from the record and applies the change. The record is written unless the change returns a
    // delay.
    private async Task<RateLimitDelay?> ChangeAsync(
        RecordKey key,
        Func<LimitsRecord, DateTimeOffset, RateLimitDelay?> change,
        CancellationToken cancellationToken
    )
    {
        await using var lease = await leases.AcquireAsync($"limits~{key.Name}", cancellationToken);
        var (record, version) = await records.ReadOrSetAsideAsync(
            key,
            StoredJson.Default.LimitsRecord,
            cancellationToken
        );
        var now = time.GetUtcNow();
        record = new LimitsRecord(
            record?.Holds.FindAll(hold => hold.Until > now && hold.Since < now + MaxClockSkew) ?? [],
            record?.Buckets.Where(bucket => bucket.Value > now).ToDictionary() ?? []
        );
        if (change(record, now) is { } delay)
            return delay;
        await records.WriteAsync(key, record, StoredJson.Default.LimitsRecord, version, cancellationToken);
        return null;
    }
}
