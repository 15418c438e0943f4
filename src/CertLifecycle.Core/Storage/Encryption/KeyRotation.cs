using System.Text;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>
/// Moves every secret in the store under a new key. The old keys stay in the ring, so it can stop anywhere.
/// </summary>
internal sealed class KeyRotation(KeyRing ring, SecretCipher cipher, Records records, Leases leases)
{
    /// <summary>Returns how many records it rewrote.</summary>
    public async Task<int> RotateAsync(CancellationToken cancellationToken)
    {
        await ring.AddKeyAsync(cancellationToken);
        var rewritten = 0;
        foreach (
            var collection in (string[])
                [
                    RecordKey.Renewals,
                    Collections.State,
                    Collections.Certificates,
                    Collections.Cache,
                    Collections.Accounts,
                ]
        )
        {
            foreach (
                var name in (await records.Store.ListAsync(collection, cancellationToken)).Where(RecordKey.IsValidName)
            )
            {
                var lease =
                    collection == Collections.Accounts ? Leases.ForAccount(name)
                    : collection == Collections.Cache ? CertificateCache.Lease
                    : Leases.ForRenewal(name.Split('~')[0]);
                await using (await leases.AcquireAsync(lease, cancellationToken))
                    rewritten += await RewriteAsync(new RecordKey(collection, name), cancellationToken) ? 1 : 0;
            }
        }

        return rewritten;
    }

    private async Task<bool> RewriteAsync(RecordKey key, CancellationToken cancellationToken)
    {
        if (await records.Store.ReadAsync(key, cancellationToken) is not { } record)
            return false;

        // Latin-1 keeps every byte, so a record that is damaged, or of a newer format, changes in its secrets only.
        var text = Encoding.Latin1.GetString(record.Content.Span);
        var changed = await cipher.ReencryptAsync(text, cancellationToken);
        if (changed == text)
            return false;
        _ = await records.Store.TryWriteAsync(key, Encoding.Latin1.GetBytes(changed), record.Version, cancellationToken)
            ?? throw records.Conflict(key);
        return true;
    }
}
