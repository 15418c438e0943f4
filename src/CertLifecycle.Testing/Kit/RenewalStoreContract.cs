using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text;

namespace CertLifecycle.Testing;

/// <summary>
/// The promises of <see cref="IRenewalStore"/> as checks, for any test framework: run each of <see cref="Cases"/> with
/// <see cref="RunAsync"/>.
/// </summary>
public static class RenewalStoreContract
{
    private const int RacerCount = 8;
    private const int UpdatesPerRacer = 20;

    private static readonly RecordKey Key = new(RecordKey.Renewals, "shop");
    private static readonly CancellationToken None = CancellationToken.None;

    private static readonly (string Name, Func<IRenewalStore, IRenewalStore, Task> Check)[] Checks =
    [
        ("An unwritten store is empty", EmptyAsync),
        ("Any bytes come back whole", BytesAsync),
        ("Every valid name is kept apart", NamesAsync),
        ("A write needs the expected version", WriteVersionsAsync),
        ("A delete needs the expected version", DeleteVersionsAsync),
        ("One of several creators wins", CreatorsAsync),
        ("Parallel updates lose nothing", UpdatesAsync),
        ("A reader never sees half a write", WholeReadsAsync),
        ("A lease has one holder", LeasesAsync),
        ("A cancelled write changes nothing", CancelledAsync),
        ("A watch reports changes", WatchAsync),
    ];

    /// <summary>The names of the checks.</summary>
    public static IReadOnlyList<string> Cases { get; } = [.. Checks.Select(check => check.Name)];

    /// <summary>
    /// Runs one check, and throws <see cref="InvalidOperationException"/> with the broken promise if it fails.
    /// </summary>
    /// <param name="name">One of <see cref="Cases"/>.</param>
    /// <param name="store">A store that is new and empty.</param>
    /// <param name="other">
    /// A second instance on the same data, as another process would have. By default the first is used.
    /// </param>
    public static Task RunAsync(string name, IRenewalStore store, IRenewalStore? other = null)
    {
        ArgumentNullException.ThrowIfNull(store);
        var check = Array.Find(Checks, check => check.Name == name).Check
            ?? throw new ArgumentException("That is none of the cases.", nameof(name));
        return Task.Run(() => check(store, other ?? store));
    }

    private static async Task EmptyAsync(IRenewalStore store, IRenewalStore other)
    {
        Require(
            (await store.ListAsync(RecordKey.Renewals, None)).Count == 0
                && (await other.ListAsync("unknown", None)).Count == 0,
            "A collection that was never written is empty."
        );
        Require(await store.ReadAsync(Key, None) is null, "A record that was never written is null.");
        Require(store.Describe(Key).Length > 0, "Describe says where a record is.");
    }

    private static async Task BytesAsync(IRenewalStore store, IRenewalStore other)
    {
        string? version = null;
        int[] lengths = [300, 0, StoredRecord.MaxLength, 1];
        foreach (var length in lengths)
        {
            var content = new byte[length];
            new Random(length).NextBytes(content);
            var expected = content.ToArray();
            version = await store.TryWriteAsync(Key, content, version, None);
            Array.Clear(content);
            var record = await other.ReadAsync(Key, None);
            Require(
                record is not null && record.Content.Span.SequenceEqual(expected),
                $"A record of {length} bytes comes back as it was written."
            );
            Require(record.Version == version, "A read gives the version that the write returned.");
        }
    }

    private static async Task NamesAsync(IRenewalStore store, IRenewalStore other)
    {
        string[] names = ["a", "a.json", "a.renewal", "Mixed-Case_1", "a~b", "-", new('x', 200)];
        string[] collections = [RecordKey.Renewals, "state", "set-aside"];
        var keys = collections.SelectMany(collection => names.Select(name => new RecordKey(collection, name))).ToList();
        foreach (var key in keys)
        {
            Require(
                await WriteAsync(store, key, $"{key}", null) is not null,
                $"{key} can be created beside the others."
            );
        }

        foreach (var key in keys)
            Require(await ReadAsync(other, key) == $"{key}", $"{key} has its own content.");

        foreach (var collection in collections)
        {
            Require(
                (await other.ListAsync(collection, None)).Order().SequenceEqual(names.Order()),
                "A listing has each name once, as it was written."
            );
        }

        Require(
            !collections.Except(await other.ListCollectionsAsync(None)).Any(),
            "Every collection that has records is listed."
        );
    }

    private static async Task WriteVersionsAsync(IRenewalStore store, IRenewalStore other)
    {
        var first = await WriteAsync(store, Key, "one", null);
        Require(await WriteAsync(other, Key, "two", null) is null, "A record that exists cannot be created.");
        Require(
            await WriteAsync(other, new RecordKey(Key.Collection, "absent"), "two", first) is null,
            "A record that does not exist cannot be replaced."
        );
        var second = await WriteAsync(other, Key, "two", first);
        Require(
            second is not null && second != first,
            "A write with the current version succeeds, and gives a new one."
        );
        Require(
            await WriteAsync(store, Key, "three", first) is null && await ReadAsync(store, Key) == "two",
            "A write with an old version changes nothing."
        );
    }

    private static async Task DeleteVersionsAsync(IRenewalStore store, IRenewalStore other)
    {
        var first = await WriteAsync(store, Key, "one", null);
        var second = await WriteAsync(store, Key, "two", first);
        Require(
            !await other.TryDeleteAsync(Key, first!, None) && await ReadAsync(store, Key) == "two",
            "A delete with an old version changes nothing."
        );
        Require(
            await other.TryDeleteAsync(Key, second!, None) && !await other.TryDeleteAsync(Key, second!, None),
            "A delete with the current version succeeds once."
        );
        Require(
            await store.ReadAsync(Key, None) is null && (await store.ListAsync(Key.Collection, None)).Count == 0,
            "A deleted record is neither read nor listed."
        );
        Require(
            await WriteAsync(store, Key, "three", null) is { } third && third != first && third != second,
            "A record that is created again, with other content, has another version."
        );
    }

    private static async Task CreatorsAsync(IRenewalStore store, IRenewalStore other)
    {
        var versions = await RaceAsync(store, other, (racer, index) => WriteAsync(racer, Key, $"{index}", null));
        Require(versions.Count(version => version is not null) == 1, "Exactly one creator succeeds.");
        Require(
            await ReadAsync(store, Key) == $"{Array.FindIndex(versions, version => version is not null)}",
            "The winner's content is the one that stays."
        );
    }

    private static async Task UpdatesAsync(IRenewalStore store, IRenewalStore other)
    {
        await WriteAsync(store, Key, "", null);
        var counts = await RaceAsync(store, other, (racer, index) => AppendRepeatedlyAsync(racer, (byte)('a' + index)));
        Require(
            counts.Sum() > 0 && (await ReadAsync(store, Key))!.Length == counts.Sum(),
            "Each write that reported success is in the result."
        );
    }

    // Returns how many of the writes reported success.
    private static async Task<int> AppendRepeatedlyAsync(IRenewalStore store, byte letter)
    {
        var written = 0;
        for (var attempt = 0; attempt < UpdatesPerRacer; attempt++)
        {
            var record = await store.ReadAsync(Key, None);
            byte[] content = [.. record!.Content.Span, letter];
            if (await store.TryWriteAsync(Key, content, record.Version, None) is not null)
                written++;
        }

        return written;
    }

    private static async Task WholeReadsAsync(IRenewalStore store, IRenewalStore other)
    {
        const int Length = 256 * 1024;
        var version = await WriteAsync(store, Key, new string('a', Length), null);
        var writing = Task.Run(async () =>
        {
            for (var letter = 'b'; letter <= 'z'; letter++)
                version = await WriteAsync(store, Key, new string(letter, Length), version);
        });
        do
        {
            Require(
                await ReadAsync(other, Key) is { Length: Length } text && !text.AsSpan().ContainsAnyExcept(text[0]),
                "A read gives one write's content, whole."
            );
            await Task.Yield();
        } while (!writing.IsCompleted);
        await writing;
    }

    private static async Task LeasesAsync(IRenewalStore store, IRenewalStore other)
    {
        var results = await RaceAsync(store, other, (racer, _) => racer.TryAcquireLeaseAsync("renewal~shop", None));
        var leases = results.OfType<IAsyncDisposable>().ToList();
        Require(leases.Count == 1, "Exactly one of those who ask gets a lease.");
        await using var unrelated = await other.TryAcquireLeaseAsync("renewal~blog", None);
        Require(unrelated is not null, "A lease of another name is free.");

        await leases[0].DisposeAsync();
        await using var next = await other.TryAcquireLeaseAsync("renewal~shop", None);
        Require(next is not null, "A lease that is disposed is free.");
        await leases[0].DisposeAsync();
        Require(
            await store.TryAcquireLeaseAsync("renewal~shop", None) is null,
            "An earlier holder cannot end the present holder's lease."
        );
    }

    private static async Task CancelledAsync(IRenewalStore store, IRenewalStore other)
    {
        var write = Task.Run(() =>
            store.TryWriteAsync(Key, "one"u8.ToArray(), null, new CancellationToken(canceled: true))
        );
        await ((Task)write).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Require(
            write.IsCanceled && await other.ReadAsync(Key, None) is null,
            "A write that is cancelled beforehand throws and writes nothing."
        );
    }

    private static Task WatchAsync(IRenewalStore store, IRenewalStore other) =>
        Task.WhenAll(
            WatchAsync(store, other, Key),
            WatchAsync(store, other, new RecordKey(RecordKey.Certificates, "blog"))
        );

    private static async Task WatchAsync(IRenewalStore store, IRenewalStore other, RecordKey key)
    {
        var seen = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        using var watch = store.Watch(key.Collection, name =>
        {
            if (name is null || name == key.Name)
                seen.TrySetResult();
        });
        if (watch is null)
            return;

        await WriteAsync(other, key, "one", null);
        await seen
            .Task.WaitAsync(TimeSpan.FromSeconds(30), TimeProvider.System)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Require(seen.Task.IsCompleted, "A store that watches reports another instance's write.");
    }

    private static Task<T[]> RaceAsync<T>(
        IRenewalStore store,
        IRenewalStore other,
        Func<IRenewalStore, int, Task<T>> run
    ) =>
        Task.WhenAll(
            Enumerable.Range(0, RacerCount).Select(index => Task.Run(() => run(index % 2 == 0 ? store : other, index)))
        );

    private static Task<string?> WriteAsync(IRenewalStore store, RecordKey key, string text, string? version) =>
        store.TryWriteAsync(key, Encoding.UTF8.GetBytes(text), version, None);

    private static async Task<string?> ReadAsync(IRenewalStore store, RecordKey key) =>
        await store.ReadAsync(key, None) is { } record ? Encoding.UTF8.GetString(record.Content.Span) : null;

    // The text of the condition becomes part of the message, so each one is written out at its call.
    private static void Require(
        [DoesNotReturnIf(false)] bool kept,
        string promise,
        [CallerArgumentExpression(nameof(kept))] string check = ""
    )
    {
        if (!kept)
            throw new InvalidOperationException($"The store breaks this promise: {promise} ({check})");
    }
}
