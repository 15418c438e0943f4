using CertLifecycle.State;

namespace CertLifecycle.Acme;

/// <summary>A token bucket, stored as the time at which it is full again.</summary>
/// <param name="Key">Its entry in the <see cref="LimitsRecord"/>.</param>
/// <param name="Size">How many tokens it holds when full.</param>
/// <param name="Refill">How long one token takes to come back.</param>
/// <param name="Meaning">The CA's limit in words, for messages.</param>
internal sealed record Bucket(string Key, int Size, TimeSpan Refill, string Meaning)
{
    // Failed validations are counted after the fact, and so can take a bucket below empty.
    private const int MaxOverdraft = 5;

    public DateTimeOffset NextTokenAt(LimitsRecord record, DateTimeOffset now) =>
        FullAt(record, now) - ((Size - 1) * Refill);

    public void TakeToken(LimitsRecord record, DateTimeOffset now) =>
        record.Buckets[Key] = FullAt(record, now) + Refill;

    public void ReturnToken(LimitsRecord record, DateTimeOffset now) =>
        record.Buckets[Key] = FullAt(record, now) - Refill;

    private DateTimeOffset FullAt(LimitsRecord record, DateTimeOffset now)
    {
        if (!record.Buckets.TryGetValue(Key, out var fullAt) || fullAt <= now)
            return now;

        // A time beyond this was written by a wrong clock, and is ignored.
        var latestPlausible = now + ((Size + MaxOverdraft) * Refill);
        return fullAt <= latestPlausible ? fullAt : now;
    }
}
