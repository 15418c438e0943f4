using System.Collections.Concurrent;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Acme;

/// <summary>
/// Keeps every renewal from asking a CA for what it has refused one of them, and paces them towards Let's Encrypt.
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

    // The last turn given out at each empty bucket, so that those who wait come back one at a time.
    private readonly ConcurrentDictionary<string, DateTimeOffset> _queues = new();

    public async Task<RateLimitDelay?> AdmitAsync(
        AcmeSettings settings,
        PlannedOrder plan,
        CancellationToken cancellationToken
    )
    {
        var key = KeyFor(settings);
        if (
            !settings.IsPaced
            && (
                await records.ReadOrSetAsideAsync(key, StoredJson.Default.LimitsRecord, cancellationToken)
            ).Value?.Holds.Exists(hold => hold.Until > time.GetUtcNow()) != true
        )
        {
            return null;
        }

        var order = await DescribeAsync(settings, plan, cancellationToken);
        return await ChangeAsync(
            key,
            (record, now) =>
            {
                if (record.Holds.Where(hold => hold.Covers(order)).MaxBy(hold => hold.Until) is { } hold)
                {
                    var message =
                        $"The CA was not asked, because a refusal of {hold.Since:u} covers this order until {hold.Until:u}. {hold.Error.Message}";
                    return new RateLimitDelay(
                        hold.Error with
                        {
                            Message = message,
                            RetryAfter = hold.Until,
                        },
                        IsPacing: false
                    );
                }

                return settings.IsPaced ? Pace(record, order, now) : null;
            },
            cancellationToken
        );
    }

    public async Task RecordFailureAsync(AcmeSettings settings, PlannedOrder plan, RenewalError error, bool isOver)
    {
        if (!settings.IsPaced && error is { Kind: not ErrorKind.RateLimited, RetryAfter: null })
            return;

        try
        {
            var order = await DescribeAsync(settings, plan, CancellationToken.None);
            await ChangeAsync(
                KeyFor(settings),
                (record, now) =>
                {
                    record.Holds.AddRange(Holds.From(error, order, now));
                    record.Holds.RemoveRange(0, Math.Max(0, record.Holds.Count - MaxHolds));
                    foreach (var bucket in settings.IsPaced && isOver ? LetsEncryptPace.ForCertificate(order) : [])
                        bucket.Take(record, -1, now);
                    foreach (
                        var host in settings.IsPaced && error.Kind == ErrorKind.Validation
                            ? error.Problems.Select(problem => problem.Identifier).OfType<string>()
                            : []
                    )
                    {
                        LetsEncryptPace.ForFailedValidation(order, host.TrimStart('*', '.')).Take(record, 1, now);
                    }
                    return null;
                },
                CancellationToken.None
            );
        }
        catch (Exception exception)
        {
            logger.ChoreFailed("Recording a rate limit", exception.Describe());
        }
    }

    private static RecordKey KeyFor(AcmeSettings settings) =>
        new(Collections.Limits, Hashes.Short(settings.Directory.AbsoluteUri));

    private async Task<LimitedOrder> DescribeAsync(
        AcmeSettings settings,
        PlannedOrder plan,
        CancellationToken cancellationToken
    )
    {
        var (account, exists) = await accounts.IdentifyAsync(settings, cancellationToken);
        return new LimitedOrder(
            plan,
            account,
            !exists,
            await suffixes.GuessDomainsAsync(plan.Names, cancellationToken),
            settings.Directory == AcmeDirectories.LetsEncrypt
        );
    }

    private RateLimitDelay? Pace(LimitsRecord record, LimitedOrder order, DateTimeOffset now)
    {
        // Parallel renewals that all lack the same account make one, so it is counted once.
        var creating = $"creating {order.Account}";
        List<Bucket> used = order.Plan.Resumes
            ? []
            : [.. LetsEncryptPace.ForPlacing(order), .. LetsEncryptPace.ForCertificate(order)];
        if (order.NeedsAccount && !record.Buckets.ContainsKey(creating))
            used.Add(LetsEncryptPace.ForNewAccount());

        var tightest = used.Concat(order.Hosts.Select(host => LetsEncryptPace.ForFailedValidation(order, host)))
            .MaxBy(bucket => bucket.NextTokenAt(record, now))!;
        if (tightest.NextTokenAt(record, now) is var next && next > now)
        {
            // One who cannot wait for a turn, because a certificate is in use or a person is asking, goes to the front.
            var turn = order.Plan is { NotAfter: not null } or { IsForced: true }
                ? next
                : _queues.AddOrUpdate(tightest.Key, next, (_, last) =>
                    Times.Clamp(last + tightest.Refill, next, next + TimeSpan.FromDays(1))
                );
            return new RateLimitDelay(
                new RenewalError(ErrorKind.RateLimited, $"Let's Encrypt allows {tightest.Meaning}.")
                {
                    RetryAfter = turn,
                },
                IsPacing: true
            );
        }

        used.ForEach(bucket => bucket.Take(record, 1, now));
        if (order.NeedsAccount)
            record.Buckets[creating] = now.AddHours(3);
        return null;
    }

    // The record is written unless the change ends in a holdup.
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
            record?.Holds.FindAll(hold => hold.Until > now && hold.Since < now.AddHours(1)) ?? [],
            record?.Buckets.Where(bucket => bucket.Value > now).ToDictionary() ?? []
        );
        if (change(record, now) is { } holdup)
            return holdup;
        await records.WriteAsync(key, record, StoredJson.Default.LimitsRecord, version, cancellationToken);
        return null;
    }
}
