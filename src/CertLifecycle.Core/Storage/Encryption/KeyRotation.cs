using System.Text;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>
/// Moves every secret in the store under a new key. The old keys stay in the ring, so it can stop anywhere.
/// </summary>
internal sealed class KeyRotation(KeyRing ring, SecretCipher cipher, Records records, Leases leases)
{
    private static readonly string[] CollectionsWithSecrets =
    [
        RecordKey.Renewals,
        Collections.State,
        Collections.Certificates,
        Collections.Cache,
        Collections.Accounts,
    ];

    /// <summary>Returns how many records it rewrote.</summary>
    public async Task<int> RotateAsync(CancellationToken cancellationToken)
    {
        await ring.AddKeyAsync(cancellationToken);

        var rewritten = 0;
        foreach (var collection in CollectionsWithSecrets)
        {
            foreach (var key in await records.ListKeysAsync(collection, cancellationToken))
            {
                await using var lease = await leases.AcquireAsync(LeaseFor(key), cancellationToken);
                if (await RewriteAsync(key, cancellationToken))
                    rewritten++;
            }
        }

        return rewritten;
    }

    private static string LeaseFor(RecordKey key) =>
        key.Collection switch
        {
            Collections.Accounts => Leases.ForAccount(key.Name),
            Collections.Cache => CertificateCache.Lease,
            _ => Leases.ForRenewal(CertificateRecords.RenewalIdOf(key.Name)),
        };

    private async Task<bool> RewriteAsync(RecordKey key, CancellationToken cancellationToken)
    {
        if (await records.Store.ReadAsync(key, cancellationToken) is not { } record)
            return false;

        // Latin-1 keeps every byte, so a record that is damaged, or of a newer format, changes in its secrets only.
        var text = Encoding.Latin1.GetString(record.Content.Span);
        var changed = await cipher.ReencryptAsync(text, cancellationToken);
        if (changed == text)
            return false;

        var content = Encoding.Latin1.GetBytes(changed);
        if (await records.Store.TryWriteAsync(key, content, record.Version, cancellationToken) is null)
            throw records.Conflict(key);

        return true;
    }
}
