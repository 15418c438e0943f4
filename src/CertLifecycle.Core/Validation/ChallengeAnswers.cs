using System.Security.Cryptography.X509Certificates;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Validation;

/// <summary>Keeps open challenges in the store, so that any machine can answer them.</summary>
internal sealed class ChallengeAnswers(Records records, TimeProvider time) : IChallengeAnswers, IDisposable
{
    private const int MaxAttempts = 20;
    private const int MaxConcurrentLookups = 4;

    private static readonly TimeSpan MaxAge = TimeSpan.FromDays(1);

    // Anybody on the network can cause a lookup, and must not be able to take all of the database's connections.
    private readonly SemaphoreSlim _lookups = new(MaxConcurrentLookups);

    public static string NameOf(Challenge challenge) =>
        challenge.Type == Challenge.Http01
            ? ForToken(challenge.Token)
            : ForServer(TlsAlpnAnswer.GetServerName(challenge.Identifier));

    public async Task<string?> FindHttpAnswerAsync(string token, CancellationToken cancellationToken = default)
    {
        if (!Challenge.IsToken(token))
            return null;

        var record = await FindAsync(ForToken(token), cancellationToken).ConfigureAwait(false);
        return record?.KeyAuthorization;
    }

    public async Task<X509Certificate2?> CreateTlsAlpnCertificateAsync(
        string serverName,
        CancellationToken cancellationToken = default
    )
    {
        var record = await FindAsync(ForServer(serverName), cancellationToken).ConfigureAwait(false);
        if (record is null)
            return null;

        var name = Identifier.Parse(record.Name);
        var challenge = new Challenge(Challenge.TlsAlpn01, name, record.Token, record.KeyAuthorization);
        return TlsAlpnAnswer.CreateCertificate(challenge, time.GetUtcNow());
    }

    /// <summary>
    /// Records whether the challenge's renewal needs its answer. The answer stays while any renewal does.
    /// </summary>
    public Task SetAsync(Challenge challenge, bool isNeeded, CancellationToken cancellationToken) =>
        Task.Run(() => UpdateAsync(challenge, isNeeded, cancellationToken), cancellationToken);

    /// <summary>Removes what a dead process has left.</summary>
    public async Task PruneAsync(CancellationToken cancellationToken)
    {
        foreach (var key in await records.ListKeysAsync(Collections.Challenges, cancellationToken))
        {
            var (record, version) = await records.ReadOrSetAsideAsync(
                key,
                StoredJson.Default.ChallengeRecord,
                cancellationToken
            );
            if (version is null)
                continue;

            if (record is null || record.At + MaxAge <= time.GetUtcNow())
                await records.Store.TryDeleteAsync(key, version, cancellationToken);
        }
    }

    public void Dispose() => _lookups.Dispose();

    private static string ForToken(string token) => $"http~{Hashes.Short(token)}";

    private static string ForServer(string serverName) => $"tls~{Hashes.Short(serverName.ToLowerInvariant())}";

    private async Task UpdateAsync(Challenge challenge, bool isNeeded, CancellationToken cancellationToken)
    {
        var lease = Leases.ForRenewal(challenge.RenewalId ?? "");
        var key = new RecordKey(Collections.Challenges, NameOf(challenge)) { Lease = lease };
        for (var attempt = 0; attempt < MaxAttempts; attempt++)
        {
            if (await TryUpdateAsync(key, challenge, isNeeded, cancellationToken))
                return;
        }

        throw records.Conflict(key);
    }

    // Returns false if somebody else changed the record in between.
    private async Task<bool> TryUpdateAsync(
        RecordKey key,
        Challenge challenge,
        bool isNeeded,
        CancellationToken cancellationToken
    )
    {
        var (stored, version) = await records.ReadAsync(key, StoredJson.Default.ChallengeRecord, cancellationToken);
        var isSameAnswer = stored?.KeyAuthorization == challenge.KeyAuthorization;
        if (!isSameAnswer && !isNeeded)
            return true;

        var id = challenge.RenewalId ?? "";
        List<string> renewals = isSameAnswer ? [.. stored!.Renewals.Where(other => other != id)] : [];
        if (isNeeded)
            renewals.Add(id);
        if (renewals.Count == 0)
            return await records.Store.TryDeleteAsync(key, version!, cancellationToken);

        var record = new ChallengeRecord(
            challenge.Identifier.Value,
            challenge.Token,
            challenge.KeyAuthorization,
            time.GetUtcNow(),
            renewals
        );
        var written = await records.TryWriteAsync(
            key,
            record,
            StoredJson.Default.ChallengeRecord,
            version,
            cancellationToken
        );
        return written is not null;
    }

    private async Task<ChallengeRecord?> FindAsync(string name, CancellationToken cancellationToken)
    {
        await _lookups.WaitAsync(cancellationToken).ConfigureAwait(false);
        try
        {
            var key = new RecordKey(Collections.Challenges, name);
            var read = await records
                .ReadAsync(key, StoredJson.Default.ChallengeRecord, cancellationToken)
                .ConfigureAwait(false);
            return read.Value;
        }
        finally
        {
            _lookups.Release();
        }
    }
}
