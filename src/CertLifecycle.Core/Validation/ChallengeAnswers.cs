using System.Security.Cryptography.X509Certificates;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Validation;

/// <summary>Keeps open challenges in the store, so that any machine can answer them.</summary>
internal sealed class ChallengeAnswers(Records records, TimeProvider time) : IChallengeAnswers, IDisposable
{
    private const int MaxAttempts = 20;

    // Anybody can ask, and must not be able to take all of the database's connections.
    private readonly SemaphoreSlim _lookups = new(4);

    public static string NameOf(Challenge challenge) =>
        challenge.Type == Challenge.Http01
            ? ForToken(challenge.Token)
            : ForServer(TlsAlpnAnswer.GetServerName(challenge.Identifier));

    public async Task<string?> FindHttpAnswerAsync(string token, CancellationToken cancellationToken = default) =>
        Challenge.IsToken(token)
            ? (await FindAsync(ForToken(token), cancellationToken).ConfigureAwait(false))?.KeyAuthorization
            : null;

    public async Task<X509Certificate2?> CreateTlsAlpnCertificateAsync(
        string serverName,
        CancellationToken cancellationToken = default
    ) =>
        await FindAsync(ForServer(serverName), cancellationToken).ConfigureAwait(false) is { } open
            ? TlsAlpnAnswer.CreateCertificate(
                new Challenge(Challenge.TlsAlpn01, Identifier.Parse(open.Name), open.Token, open.KeyAuthorization),
                time.GetUtcNow()
            )
            : null;

    public Task SetAsync(Challenge challenge, bool isNeeded, CancellationToken cancellationToken) =>
        Task.Run(
            async () =>
            {
                var id = challenge.RenewalId ?? "";
                var key = new RecordKey(Collections.Challenges, NameOf(challenge)) { Lease = Leases.ForRenewal(id) };
                for (var attempt = 0; attempt < MaxAttempts; attempt++)
                {
                    var (old, version) = await records.ReadAsync(
                        key,
                        StoredJson.Default.ChallengeRecord,
                        cancellationToken
                    );
                    var isOurs = old?.KeyAuthorization == challenge.KeyAuthorization;
                    List<string> renewals =
                    [
                        .. isOurs ? old!.Renewals.Where(other => other != id) : [],
                        .. isNeeded ? [id] : Array.Empty<string>(),
                    ];
                    var record = new ChallengeRecord(
                        challenge.Identifier.Value,
                        challenge.Token,
                        challenge.KeyAuthorization,
                        time.GetUtcNow(),
                        renewals
                    );
                    if (
                        renewals.Count == 0
                            ? !isOurs || await records.Store.TryDeleteAsync(key, version!, cancellationToken)
                            : await records.TryWriteAsync(
                                key,
                                record,
                                StoredJson.Default.ChallengeRecord,
                                version,
                                cancellationToken
                            )
                                is not null
                    )
                    {
                        return;
                    }
                }

                throw records.Conflict(key);
            },
            cancellationToken
        );

    /// <summary>Removes what a dead process has left.</summary>
    public async Task PruneAsync(CancellationToken cancellationToken)
    {
        foreach (
            var key in (await records.Store.ListAsync(Collections.Challenges, cancellationToken))
                .Where(RecordKey.IsValidName)
                .Select(name => new RecordKey(Collections.Challenges, name))
        )
        {
            if (
                await records.ReadOrSetAsideAsync(key, StoredJson.Default.ChallengeRecord, cancellationToken)
                    is (var open, { } version)
                && !(open?.At.AddDays(1) > time.GetUtcNow())
            )
            {
                await records.Store.TryDeleteAsync(key, version, cancellationToken);
            }
        }
    }

    public void Dispose() => _lookups.Dispose();

    private static string ForToken(string token) => $"http~{Hashes.Short(token)}";

    private static string ForServer(string serverName) => $"tls~{Hashes.Short(serverName.ToLowerInvariant())}";

    private async Task<ChallengeRecord?> FindAsync(string name, CancellationToken cancellationToken)
    {
        await _lookups.WaitAsync(cancellationToken).ConfigureAwait(false);
        try
        {
            return (
                await records
                    .ReadAsync(
                        new RecordKey(Collections.Challenges, name),
                        StoredJson.Default.ChallengeRecord,
                        cancellationToken
                    )
                    .ConfigureAwait(false)
            ).Value;
        }
        finally
        {
            _lookups.Release();
        }
    }
}
