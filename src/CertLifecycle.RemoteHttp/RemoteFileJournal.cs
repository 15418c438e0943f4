using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.RemoteHttp;

/// <summary>
/// Records the files and folders that were created under one web root. It is kept in the store, so that the last of
/// several orders, or the run after a crash, can remove them.
/// </summary>
internal sealed class RemoteFileJournal(IRenewalStore store, RecordKey key, string? version)
{
    private const int Format = 1;

    // Longer than any run may take, so no order still needs the answer.
    private static readonly TimeSpan StaleAfter = TimeSpan.FromHours(25);

    // When each answer was published, by its token, a space and the renewal that needs it.
    private readonly Dictionary<string, DateTimeOffset> _answers = [];
    private string? _version = version;

    /// <summary>The folders and the <c>web.config</c> that did not exist before.</summary>
    public HashSet<string> CreatedPaths { get; } = [];

    public bool HasAnswers => _answers.Count > 0;

    /// <summary>Returns null if the record is damaged.</summary>
    public static RemoteFileJournal? TryParse(IRenewalStore store, RecordKey key, StoredRecord record)
    {
        try
        {
            var json = Json.Parse(record.Content.Span);
            if (json.Member("tokens", JsonValueKind.Object) is not { } answers)
                return null;

            var journal = new RemoteFileJournal(store, key, record.Version);
            journal.CreatedPaths.UnionWith(json.Array("made").Select(path => path.ToString()));
            foreach (var answer in answers.EnumerateObject())
                journal._answers[answer.Name] = answer.Value.GetDateTimeOffset();

            return journal;
        }
        catch (Exception exception) when (exception is JsonException or FormatException or InvalidOperationException)
        {
            return null;
        }
    }

    public bool HasAnswer(Challenge challenge) => _answers.ContainsKey(EntryFor(challenge));

    public void AddAnswer(Challenge challenge, DateTimeOffset now) => _answers[EntryFor(challenge)] = now;

    /// <summary>
    /// Drops the entry of an answer, and all stale entries. <paramref name="deleteToken"/> is called for each token
    /// that no other renewal needs.
    /// </summary>
    public async Task ReleaseAsync(Challenge challenge, DateTimeOffset now, Func<string, Task> deleteToken)
    {
        var released = _answers
            .Where(answer => answer.Key == EntryFor(challenge) || now - answer.Value > StaleAfter)
            .Select(answer => answer.Key)
            .ToList();
        foreach (var entry in released)
        {
            var token = TokenOf(entry);
            var isLastUse = _answers.Keys.Count(other => TokenOf(other) == token) == 1;
            if (isLastUse)
                await deleteToken(token);

            _answers.Remove(entry);
        }
    }

    /// <summary>
    /// Writes the journal, or deletes it once it is empty. This cannot be cancelled, since the journal must keep up
    /// with the changes on the server.
    /// </summary>
    public async Task SaveAsync()
    {
        if (HasAnswers || CreatedPaths.Count > 0)
            _version = await store.TryWriteAsync(key, ToUtf8(), _version, CancellationToken.None);
        else if (_version is not null && await store.TryDeleteAsync(key, _version, CancellationToken.None))
            _version = null;
    }

    private static string EntryFor(Challenge challenge) => $"{challenge.Token} {challenge.RenewalId}";

    private static string TokenOf(string entry) => entry.Split(' ')[0];

    private byte[] ToUtf8()
    {
        var answers = new JsonObject();
        foreach (var (entry, publishedAt) in _answers)
            answers[entry] = publishedAt;

        var json = new JsonObject
        {
            ["formatVersion"] = Format,
            ["tokens"] = answers,
            ["made"] = new JsonArray([.. CreatedPaths.Select(path => (JsonNode?)path)]),
        };
        return json.ToUtf8(indented: true);
    }
}
