using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Acme;

/// <summary>Keeps account keys whose CA is not known, until an account for their address is first needed.</summary>
internal sealed class ImportedAccountKeys(Records records, Leases leases, SecretCipher cipher)
{
    private const int MaxKeys = 20;

    public async Task<bool> AddAsync(string email, byte[] pkcs8, CancellationToken cancellationToken)
    {
        var key = KeyFor(email);
        await using var lease = await leases.AcquireAsync(key.Lease!, cancellationToken);
        var (record, version) = await records.ReadOrSetAsideAsync(
            key,
            StoredJson.Default.AccountKeysRecord,
            cancellationToken
        );
        var knownKeys = await ListAsync(email, cancellationToken);
        if (knownKeys.Exists(known => known.AsSpan().SequenceEqual(pkcs8)))
            return false;

        var kept = record?.Keys.TakeLast(MaxKeys - 1) ?? [];
        var encrypted = await cipher.EncryptAsync(pkcs8, cancellationToken);
        record = new AccountKeysRecord([.. kept, encrypted]);
        await records.WriteAsync(key, record, StoredJson.Default.AccountKeysRecord, version, cancellationToken);
        return true;
    }

    /// <summary>Returns the address's key that the CA knows, or else its newest. Null if it has none.</summary>
    public async Task<AcmeSigner?> ChooseAsync(
        string? email,
        AcmeConnection connection,
        CancellationToken cancellationToken
    )
    {
        var keys = email is null ? [] : await ListAsync(email, cancellationToken);
        foreach (var pkcs8 in keys.SkipLast(1))
        {
            using var signer = new AcmeSigner(PrivateKeys.ImportPkcs8(pkcs8));
            if (await AcmeRegistration.FindAsync(connection, signer, cancellationToken) is not null)
                return new AcmeSigner(PrivateKeys.ImportPkcs8(pkcs8));
        }

        return keys is [.., var newest] ? new AcmeSigner(PrivateKeys.ImportPkcs8(newest)) : null;
    }

    private static RecordKey KeyFor(string email)
    {
        var name = $"imported-{Hashes.Short(email.Trim().ToLowerInvariant())}";
        return new RecordKey(Collections.Accounts, name) { Lease = Leases.ForAccount(name) };
    }

    private async Task<List<byte[]>> ListAsync(string email, CancellationToken cancellationToken)
    {
        var (record, _) = await records.ReadOrSetAsideAsync(
            KeyFor(email),
            StoredJson.Default.AccountKeysRecord,
            cancellationToken
        );
        if (record is null)
            return [];

        List<byte[]> keys = [];
        foreach (var encrypted in record.Keys)
        {
            if (await cipher.TryDecryptAsync(encrypted, cancellationToken) is { } pkcs8)
                keys.Add(pkcs8);
        }

        return keys;
    }
}
