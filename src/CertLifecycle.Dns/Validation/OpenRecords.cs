using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

/// <summary>
/// The TXT values that may be out there, each as a record in the store, so that a clean-up that a crash or an outage
/// has cut short is finished later.
/// </summary>
internal sealed class OpenRecords(IRenewalStore store, string provider, TimeProvider time, ILogger logger)
{
    private const string Collection = "dns";

    // Longer than any run may take, so no order still needs the value.
    private static readonly TimeSpan StaleAfter = TimeSpan.FromHours(25);

    // A name that has moved to another account must not bring a warning for ever.
    private static readonly TimeSpan ForgottenAfter = TimeSpan.FromDays(400);

    public async Task NoteAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var key = KeyFor(record.Challenge);
        var challenge = record.Challenge;
        await store.TryWriteAsync(
            key,
            new JsonObject
            {
                ["formatVersion"] = 1,
                ["at"] = time.GetUtcNow(),
                ["name"] = record.Name,
                ["zone"] = record.Zone,
                ["ttl"] = record.Ttl,
                ["identifier"] = challenge.Identifier.Value,
                ["renewal"] = challenge.RenewalId,
                ["token"] = challenge.Token,
                ["keyAuthorization"] = challenge.KeyAuthorization,
            }.ToUtf8(indented: true),
            (await store.ReadAsync(key, cancellationToken))?.Version,
            cancellationToken
        );
    }

    public async Task<DnsRecord?> FindAsync(Challenge challenge, CancellationToken cancellationToken) =>
        (await ReadAsync(KeyFor(challenge), challenge, cancellationToken))?.Record;

    /// <summary>What earlier orders have left at the same name, with the same provider.</summary>
    public async Task<List<DnsRecord>> FindStaleAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        List<DnsRecord> stale = [];
        foreach (var key in await ListOthersAsync(PrefixFor(challenge), challenge, cancellationToken))
        {
            if (
                await ReadAsync(key, challenge, cancellationToken) is not var (record, at)
                || time.GetUtcNow() - at < StaleAfter
            )
            {
                continue;
            }
            stale.Add(record);
            if (time.GetUtcNow() - at > ForgottenAfter)
                await ForgetAsync(record.Challenge, cancellationToken);
        }

        return stale;
    }

    /// <summary>Whether another renewal, with the same challenge, may still need the value.</summary>
    public async Task<bool> IsSharedAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        foreach (var key in await ListOthersAsync(ValuePrefixFor(challenge), challenge, cancellationToken))
        {
            if (await ReadAsync(key, challenge, cancellationToken) is var (_, at) && time.GetUtcNow() - at < StaleAfter)
                return true;
        }

        return false;
    }

    public async Task ForgetAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        if (await store.ReadAsync(KeyFor(challenge), cancellationToken) is { } stored)
            await store.TryDeleteAsync(KeyFor(challenge), stored.Version, cancellationToken);
    }

    private string PrefixFor(Challenge challenge) => Hashes.Short($"{provider} {challenge.DnsName}");

    private string ValuePrefixFor(Challenge challenge) => $"{PrefixFor(challenge)}~{Hashes.Short(challenge.DnsValue)}";

    private RecordKey KeyFor(Challenge challenge) =>
        new(Collection, $"{ValuePrefixFor(challenge)}~{Hashes.Short(challenge.RenewalId ?? "")}");

    private async Task<IEnumerable<RecordKey>> ListOthersAsync(
        string prefix,
        Challenge own,
        CancellationToken cancellationToken
    ) =>
        (await store.ListAsync(Collection, cancellationToken))
            .Where(name => name.StartsWith(prefix, StringComparison.Ordinal) && RecordKey.IsValidName(name))
            .Select(name => new RecordKey(Collection, name))
            .Except([KeyFor(own)]);

    // Null if it is absent, or of no use: a value that stays behind does no harm.
    private async Task<(DnsRecord Record, DateTimeOffset At)?> ReadAsync(
        RecordKey key,
        Challenge like,
        CancellationToken cancellationToken
    )
    {
        if (await store.ReadAsync(key, cancellationToken) is not { } stored)
            return null;
        try
        {
            var json = Json.Parse(stored.Content.Span);
            if (json.NumberAt("formatVersion") > 1)
                return null;
            var challenge = like with
            {
                Identifier = Identifier.Parse(Get("identifier")),
                Token = Get("token"),
                KeyAuthorization = Get("keyAuthorization"),
                RenewalId = json.String("renewal"),
            };
            return (
                new DnsRecord(Get("name"), Get("zone"), json.NumberAt("ttl") ?? 0, challenge),
                json.GetProperty("at").GetDateTimeOffset()
            );

            string Get(string name) => json.String(name) ?? throw new FormatException();
        }
        catch (Exception exception)
            when (exception is JsonException or FormatException or KeyNotFoundException or InvalidOperationException)
        {
            await store.TrySetAsideAsync(key, stored, "it is damaged", time, logger, cancellationToken);
            return null;
        }
    }
}
