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
        if ((await ListAsync(email, cancellationToken)).Exists(known => known.AsSpan().SequenceEqual(pkcs8)))
            return false;
        record = new AccountKeysRecord([
            .. record?.Keys.TakeLast(MaxKeys - 1) ?? [],
            await cipher.EncryptAsync(pkcs8, cancellationToken),
        ]);
        await records.WriteAsync(key, record, StoredJson.Default.AccountKeysRecord, version, cancellationToken);
        return true;
    }

    /// <summary>The one that the CA knows, or else the newest. Null if there is none.</summary>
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
        List<byte[]?> keys = [];
        foreach (
            var encrypted in (
                await records.ReadOrSetAsideAsync(
                    KeyFor(email),
                    StoredJson.Default.AccountKeysRecord,
                    cancellationToken
                )
            )
                .Value
                ?.Keys
                ?? []
        )
        {
            keys.Add(await cipher.TryDecryptAsync(encrypted, cancellationToken));
        }
        return [.. keys.OfType<byte[]>()];
    }
}
