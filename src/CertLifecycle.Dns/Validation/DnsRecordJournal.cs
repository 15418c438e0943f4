using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Dns;

/// <summary>
/// Keeps a record in the store for each TXT value that may still be published, so that a clean-up that a crash or an
/// outage has interrupted is finished later.
/// </summary>
internal sealed class DnsRecordJournal(IRenewalStore store, string provider, TimeProvider time, ILogger logger)
{
    private const string Collection = "dns";
    private const int FormatVersion = 1;

    // Longer than any run may take, so no order still needs the value.
    private static readonly TimeSpan StaleAfter = TimeSpan.FromHours(25);

    // A name that has moved to another account must not cause a warning for ever.
    private static readonly TimeSpan ForgottenAfter = TimeSpan.FromDays(400);

    public async Task NoteAsync(DnsRecord record, CancellationToken cancellationToken)
    {
        var challenge = record.Challenge;
        var key = KeyFor(challenge);
        var json = new JsonObject
        {
            ["formatVersion"] = FormatVersion,
            ["at"] = time.GetUtcNow(),
            ["name"] = record.Name,
            ["zone"] = record.Zone,
            ["ttl"] = record.Ttl,
            ["identifier"] = challenge.Identifier.Value,
            ["renewal"] = challenge.RenewalId,
            ["token"] = challenge.Token,
            ["keyAuthorization"] = challenge.KeyAuthorization,
        };

        var existing = await store.ReadAsync(key, cancellationToken);
        await store.TryWriteAsync(key, json.ToUtf8(indented: true), existing?.Version, cancellationToken);
    }

    public async Task<DnsRecord?> FindAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        var entry = await ReadAsync(KeyFor(challenge), challenge, cancellationToken);
        return entry?.Record;
    }

    /// <summary>What earlier orders have left at the same name, with the same provider.</summary>
    public async Task<List<DnsRecord>> FindStaleAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        List<DnsRecord> stale = [];
        foreach (var key in await ListOthersAsync(PrefixFor(challenge), challenge, cancellationToken))
        {
            var entry = await ReadAsync(key, challenge, cancellationToken);
            if (entry is null || AgeOf(entry) < StaleAfter)
                continue;

            stale.Add(entry.Record);
            if (AgeOf(entry) > ForgottenAfter)
                await ForgetAsync(entry.Record.Challenge, cancellationToken);
        }

        return stale;
    }

    /// <summary>Whether another renewal, with the same challenge, may still need the value.</summary>
    public async Task<bool> IsSharedAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        foreach (var key in await ListOthersAsync(ValuePrefixFor(challenge), challenge, cancellationToken))
        {
            var entry = await ReadAsync(key, challenge, cancellationToken);
            if (entry is not null && AgeOf(entry) < StaleAfter)
                return true;
        }

        return false;
    }

    public async Task ForgetAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        if (await store.ReadAsync(KeyFor(challenge), cancellationToken) is { } stored)
            await store.TryDeleteAsync(KeyFor(challenge), stored.Version, cancellationToken);
    }

    // The template supplies the parts of the challenge that are not stored.
    private static Entry Parse(JsonElement json, Challenge template)
    {
        var challenge = template with
        {
            Identifier = Identifier.Parse(Required("identifier")),
            Token = Required("token"),
            KeyAuthorization = Required("keyAuthorization"),
            RenewalId = json.String("renewal"),
        };
        var record = new DnsRecord(Required("name"), Required("zone"), json.NumberAt("ttl") ?? 0, challenge);
        return new Entry(record, json.GetProperty("at").GetDateTimeOffset());

        string Required(string name) => json.String(name) ?? throw new FormatException();
    }

    private TimeSpan AgeOf(Entry entry) => time.GetUtcNow() - entry.At;

    private string PrefixFor(Challenge challenge) => Hashes.Short($"{provider} {challenge.DnsName}");

    private string ValuePrefixFor(Challenge challenge) => $"{PrefixFor(challenge)}~{Hashes.Short(challenge.DnsValue)}";

    private RecordKey KeyFor(Challenge challenge) =>
        new(Collection, $"{ValuePrefixFor(challenge)}~{Hashes.Short(challenge.RenewalId ?? "")}");

    private async Task<IEnumerable<RecordKey>> ListOthersAsync(
        string prefix,
        Challenge own,
        CancellationToken cancellationToken
    )
    {
        var names = await store.ListAsync(Collection, cancellationToken);
        return names
            .Where(name => name.StartsWith(prefix, StringComparison.Ordinal) && RecordKey.IsValidName(name))
            .Select(name => new RecordKey(Collection, name))
            .Except([KeyFor(own)]);
    }

    // Null if the entry is absent, too new or damaged. That is no error, since a TXT value that stays does no harm.
    private async Task<Entry?> ReadAsync(RecordKey key, Challenge template, CancellationToken cancellationToken)
    {
        if (await store.ReadAsync(key, cancellationToken) is not { } stored)
            return null;

        try
        {
            var json = Json.Parse(stored.Content.Span);
            return json.NumberAt("formatVersion") > FormatVersion ? null : Parse(json, template);
        }
        catch (Exception exception)
            when (exception is JsonException or FormatException or KeyNotFoundException or InvalidOperationException)
        {
            await store.TrySetAsideAsync(key, stored, "it is damaged", time, logger, cancellationToken);
            return null;
        }
    }

    private sealed record Entry(DnsRecord Record, DateTimeOffset At);
}
