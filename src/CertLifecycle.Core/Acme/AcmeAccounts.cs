using System.Text.Json.Nodes;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Acme;

/// <summary>Creates each account once, and keeps its key so that no crash can lose it.</summary>
internal sealed class AcmeAccounts(
    AcmeConnections connections,
    Records records,
    Leases leases,
    SecretCipher cipher,
    TimeProvider time,
    ILogger<AcmeAccounts> logger
)
{
    /// <summary>
    /// Opens the account, creating it if need be. <paramref name="forgottenUrl"/> is an account URL that the CA no
    /// longer knows.
    /// </summary>
    public async Task<AcmeSession> OpenAsync(
        AcmeSettings settings,
        string? forgottenUrl,
        CancellationToken cancellationToken
    )
    {
        var connection = await connections.GetAsync(settings, cancellationToken);
        using var imported = await ImportAsync(settings, cancellationToken);
        var key = KeyFor(settings, imported);

        var record = (await records.ReadAsync(key, StoredJson.Default.AccountRecord, cancellationToken)).Value;
        if (
            record is { Url: not null, NextKey: null }
            && record.Url != forgottenUrl
            && !HasNewEmail(record, settings)
            && await OpenKeyAsync(record.Key, cancellationToken) is { } signer
        )
        {
            signer.AccountUrl = record.Url;
            return new AcmeSession(settings, connection, signer, time);
        }

        await using var lease = await leases.AcquireAsync(Leases.ForAccount(key.Name), cancellationToken);
        return new AcmeSession(
            settings,
            connection,
            await SettleAsync(key, settings, connection, imported, forgottenUrl, cancellationToken),
            time
        );
    }

    /// <summary>A name for the account that is the same in every process, and whether the CA has it yet.</summary>
    public async Task<(string Name, bool Exists)> IdentifyAsync(
        AcmeSettings settings,
        CancellationToken cancellationToken
    )
    {
        using var imported = await ImportAsync(settings, cancellationToken);
        var key = KeyFor(settings, imported);
        return (
            key.Name,
            imported is not null
                || (await records.ReadAsync(key, StoredJson.Default.AccountRecord, cancellationToken)).Value?.Url
                    is not null
        );
    }

    /// <summary>Gives the account a new key (RFC 8555 section 7.3.5).</summary>
    public async Task<AcmeSession> RollOverAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        var connection = await connections.GetAsync(settings, cancellationToken);
        var url = (await connection.GetDirectoryAsync(cancellationToken)).KeyChange
            ?? throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"The CA at {settings.Directory} offers no key rollover. Use a new AccountName instead."
            );
        using var imported = await ImportAsync(settings, cancellationToken);
        var key = KeyFor(settings, imported);

        await using var lease = await leases.AcquireAsync(Leases.ForAccount(key.Name), cancellationToken);
        using var old = await SettleAsync(key, settings, connection, imported, forgottenUrl: null, cancellationToken);
        var (record, version) = await records.ReadAsync(key, StoredJson.Default.AccountRecord, cancellationToken);
        var next = AcmeSigner.Generate();
        var encrypted = await cipher.EncryptAsync(next.ExportPkcs8(), cancellationToken);
        version = await WriteAsync(key, record! with { NextKey = encrypted }, version);

        var inner = next.Sign(url, new JsonObject { ["account"] = old.AccountUrl, ["oldKey"] = old.Jwk }, nonce: null);
        await connection.PostAsync(url, inner, old, "the new account key", cancellationToken);
        await WriteAsync(key, record with { Key = encrypted }, version);
        next.AccountUrl = old.AccountUrl;
        logger.AccountKeyChanged(old.AccountUrl);
        return new AcmeSession(settings, connection, next, time);
    }

    private static RecordKey KeyFor(AcmeSettings settings, AcmeSigner? imported)
    {
        var who =
            imported is not null ? $"key {imported.Thumbprint}"
            : settings.AccountName is { } name ? $"name {name.ToLowerInvariant()}"
            : $"email {settings.Email?.ToLowerInvariant()}";
        var hash = Hashes.Short($"{settings.Directory.AbsoluteUri} {who}");
        return new RecordKey(Collections.Accounts, hash) { Lease = Leases.ForAccount(hash) };
    }

    private static bool HasNewEmail(AccountRecord record, AcmeSettings settings) =>
        settings is { AccountName: not null, AccountKey: null, Email: { } email }
        && !email.Equals(record.Email, StringComparison.OrdinalIgnoreCase);

    private static async Task<AcmeSigner?> ImportAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        try
        {
            return settings.AccountKey is { } secret
                ? new AcmeSigner(PemKeys.Import(await secret.RevealAsync(cancellationToken)))
                : null;
        }
        catch (FormatException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The AccountKey cannot be used. {exception.Message}"
            );
        }
    }

    // Under the account's lease: brings the record to a known key and URL.
    private async Task<AcmeSigner> SettleAsync(
        RecordKey key,
        AcmeSettings settings,
        AcmeConnection connection,
        AcmeSigner? imported,
        string? forgottenUrl,
        CancellationToken cancellationToken
    )
    {
        var (record, version) = await records.ReadOrSetAsideAsync(
            key,
            StoredJson.Default.AccountRecord,
            cancellationToken
        );
        var signer = record is null ? null : await OpenKeyAsync(record.Key, cancellationToken);
        var mayExist = true;
        if (record is null || signer is null)
        {
            if (record is not null)
                await records.SetAsideAsync(key, "its key cannot be decrypted", cancellationToken);
            signer = imported is not null
                ? new AcmeSigner(PrivateKeys.ImportPkcs8(imported.ExportPkcs8()))
                : await new ImportedAccountKeys(records, leases, cipher).ChooseAsync(
                    settings.AccountName is null ? settings.Email : null,
                    connection,
                    cancellationToken
                );
            mayExist = signer is not null;
            signer = signer ?? AcmeSigner.Generate();
            record = new AccountRecord(
                settings.Directory.AbsoluteUri,
                await cipher.EncryptAsync(signer.ExportPkcs8(), cancellationToken),
                Name: settings.AccountName
            );
            version = await WriteAsync(key, record, null);
        }

        var settled = record with { NextKey = null };
        if (
            record.NextKey is { } nextKey
            && await OpenKeyAsync(nextKey, cancellationToken) is { } next
            && await AcmeRegistration.FindAsync(connection, next, cancellationToken) is not null
        )
        {
            signer.Dispose();
            signer = next;
            settled = settled with { Key = nextKey };
        }

        if (settled.Url is null || settled.Url == forgottenUrl)
        {
            // Looking first spares a single-use binding after a crash, and asks no consent for an account that exists.
            var url = mayExist ? await AcmeRegistration.FindAsync(connection, signer, cancellationToken) : null;
            if (url is null)
            {
                logger.AccountCreated(
                    url = await AcmeRegistration.CreateAsync(connection, signer, settings, cancellationToken)
                );
            }
            settled = settled with { Url = url, Email = settings.Email };
        }

        signer.AccountUrl = settled.Url;
        if (HasNewEmail(settled, settings))
            settled = await ChangeEmailAsync(settled, settings, connection, signer, cancellationToken);
        if (settled != record)
            await WriteAsync(key, settled, version);
        return signer;
    }

    private async Task<AccountRecord> ChangeEmailAsync(
        AccountRecord record,
        AcmeSettings settings,
        AcmeConnection connection,
        AcmeSigner signer,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var payload = new JsonObject { ["contact"] = AcmeRegistration.Contact(settings.Email) };
            await connection.PostAsync(
                new Uri(record.Url!),
                payload,
                signer,
                "the new contact address",
                cancellationToken
            );
            return record with { Email = settings.Email };
        }
        catch (CertLifecycleException exception)
        {
            logger.ContactNotChanged(record.Url, exception.Message);
            return record;
        }
    }

    private async Task<AcmeSigner?> OpenKeyAsync(string encrypted, CancellationToken cancellationToken) =>
        await cipher.TryDecryptAsync(encrypted, cancellationToken) is { } pkcs8
            ? new AcmeSigner(PrivateKeys.ImportPkcs8(pkcs8))
            : null;

    private Task<string> WriteAsync(RecordKey key, AccountRecord record, string? version) =>
        records.WriteAsync(key, record, StoredJson.Default.AccountRecord, version, CancellationToken.None);
}
