using System.Runtime.CompilerServices;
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
    // A CA that ends accounts as fast as we make them does not want us.
    private static readonly TimeSpan ShortestReplacementInterval = TimeSpan.FromDays(7);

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

        var (record, _) = await ReadAsync(key, cancellationToken);
        if (
            record is not null
            && IsUpToDate(record, settings, forgottenUrl)
            && await OpenKeyAsync(record.Key, cancellationToken) is { } signer
        )
        {
            signer.AccountUrl = record.Url;
            return new AcmeSession(settings, connection, signer, time);
        }

        await using var lease = await leases.AcquireAsync(Leases.ForAccount(key.Name), cancellationToken);
        var registered = await EnsureRegisteredAsync(
            key,
            settings,
            connection,
            imported,
            forgottenUrl,
            cancellationToken
        );
        return new AcmeSession(settings, connection, registered, time);
    }

    /// <summary>A name for the account that is the same in every process, and whether the CA has it yet.</summary>
    public async Task<(string Name, bool Exists)> IdentifyAsync(
        AcmeSettings settings,
        CancellationToken cancellationToken
    )
    {
        using var imported = await ImportAsync(settings, cancellationToken);
        var key = KeyFor(settings, imported);
        if (imported is not null)
            return (key.Name, Exists: true);

        var (record, _) = await ReadAsync(key, cancellationToken);
        return (key.Name, Exists: record?.Url is not null);
    }

    /// <summary>Gives the account a new key (RFC 8555 section 7.3.5).</summary>
    public async Task<AcmeSession> RollOverAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        var connection = await connections.GetAsync(settings, cancellationToken);
        var directory = await connection.GetDirectoryAsync(cancellationToken);
        var url = directory.KeyChange ?? throw NoRollover(settings);
        using var imported = await ImportAsync(settings, cancellationToken);
        var key = KeyFor(settings, imported);

        await using var lease = await leases.AcquireAsync(Leases.ForAccount(key.Name), cancellationToken);
        using var old = await EnsureRegisteredAsync(
            key,
            settings,
            connection,
            imported,
            forgottenUrl: null,
            cancellationToken
        );
        var (record, version) = await ReadAsync(key, cancellationToken);

        // The new key is stored before the CA hears of it, so that a crash in between cannot lose the account.
        using var next = AcmeSigner.Generate();
        var encrypted = await cipher.EncryptAsync(next.ExportPkcs8(), cancellationToken);
        version = await WriteAsync(key, record! with { NextKey = encrypted }, version);

        var inner = next.Sign(url, new JsonObject { ["account"] = old.AccountUrl, ["oldKey"] = old.Jwk }, nonce: null);
        try
        {
            await connection.PostAsync(url, inner, old, "the new account key", cancellationToken);
        }
        catch (CertLifecycleException exception) when (exception.GetStatus() is 404 or 405 or 501)
        {
            await WriteAsync(key, record, version);
            throw NoRollover(settings);
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Rejected)
        {
            // A request that was repeated is refused if the first one has arrived.
            if (await AcmeRegistration.FindAsync(connection, next, cancellationToken) != old.AccountUrl)
                throw;
        }

        await WriteAsync(key, record with { Key = encrypted }, version);
        logger.AccountKeyChanged(old.AccountUrl);
        var signer = new AcmeSigner(PrivateKeys.ImportPkcs8(next.ExportPkcs8())) { AccountUrl = old.AccountUrl };
        return new AcmeSession(settings, connection, signer, time);
    }

    /// <summary>Opens the account if the store has it with its URL. It changes nothing, and asks no CA.</summary>
    public async Task<AcmeSession?> FindAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        using var imported = await ImportAsync(settings, cancellationToken);
        return await OpenStoredAsync(KeyFor(settings, imported), settings, cancellationToken);
    }

    /// <summary>Opens each account that the store has at the settings' CA. The caller disposes them.</summary>
    public async IAsyncEnumerable<AcmeSession> OpenAllAsync(
        AcmeSettings settings,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        foreach (var key in await records.ListKeysAsync(Collections.Accounts, cancellationToken))
        {
            if (await OpenStoredAsync(key, settings, cancellationToken) is { } session)
                yield return session;
        }
    }

    /// <summary>
    /// Gives the settings a new key in place of an account that the CA has ended, whose record is set aside. The next
    /// <see cref="OpenAsync"/> registers it. Returns false if the ended account was itself such a replacement of late.
    /// </summary>
    public async Task<bool> TryReplaceAsync(AcmeSession ended, CancellationToken cancellationToken)
    {
        var key = KeyFor(ended.Settings, imported: null);
        await using var lease = await leases.AcquireAsync(Leases.ForAccount(key.Name), cancellationToken);
        var (record, _) = await ReadAsync(key, cancellationToken);
        var isReplacedAlready = record is null || record.Url != ended.Signer.AccountUrl;
        if (isReplacedAlready)
            return true;

        var now = time.GetUtcNow();
        if (now - record!.ReplacedAt < ShortestReplacementInterval)
            return false;

        using var signer = AcmeSigner.Generate();
        var encrypted = await cipher.EncryptAsync(signer.ExportPkcs8(), cancellationToken);
        await records.SetAsideAsync(key, "the CA has ended the account", cancellationToken);
        await WriteAsync(
            key,
            new AccountRecord(record.Directory, encrypted, Name: record.Name) { ReplacedAt = now },
            version: null
        );
        logger.AccountReplaced(record.Url);
        return true;
    }

    private static CertLifecycleException NoRollover(AcmeSettings settings) =>
        new(
            ErrorKind.Rejected,
            $"The CA at {settings.Directory} offers no key rollover. Use a new AccountName instead."
        );

    private async Task<AcmeSession?> OpenStoredAsync(
        RecordKey key,
        AcmeSettings settings,
        CancellationToken cancellationToken
    )
    {
        var (record, _) = await ReadAsync(key, cancellationToken);
        if (record?.Url is null || record.Directory != settings.Directory.AbsoluteUri)
            return null;

        var connection = await connections.GetAsync(settings, cancellationToken);
        if (await OpenKeyAsync(record.Key, cancellationToken) is not { } signer)
            return null;

        signer.AccountUrl = record.Url;
        return new AcmeSession(settings, connection, signer, time);
    }

    private static RecordKey KeyFor(AcmeSettings settings, AcmeSigner? imported)
    {
        var hash = Hashes.Short($"{settings.Directory.AbsoluteUri} {DescribeOwner(settings, imported)}");
        return new RecordKey(Collections.Accounts, hash) { Lease = Leases.ForAccount(hash) };
    }

    private static string DescribeOwner(AcmeSettings settings, AcmeSigner? imported)
    {
        if (imported is not null)
            return $"key {imported.Thumbprint}";
        if (settings.AccountName is { } name)
            return $"name {name.ToLowerInvariant()}";

        return $"email {settings.Email?.ToLowerInvariant()}";
    }

    private static bool IsUpToDate(AccountRecord record, AcmeSettings settings, string? forgottenUrl) =>
        record is { Url: not null, NextKey: null } && record.Url != forgottenUrl && !HasNewEmail(record, settings);

    private static bool HasNewEmail(AccountRecord record, AcmeSettings settings) =>
        settings is { AccountName: not null, AccountKey: null, Email: { } email }
        && !email.Equals(record.Email, StringComparison.OrdinalIgnoreCase);

    private static async Task<AcmeSigner?> ImportAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        if (settings.AccountKey is not { } secret)
            return null;

        try
        {
            var pem = await secret.RevealAsync(cancellationToken);
            return new AcmeSigner(PemKeys.Import(pem));
        }
        catch (FormatException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The AccountKey cannot be used. {exception.Message}"
            );
        }
    }

    // Completes the account's record, so that it has a key and a URL that the CA knows. The caller holds its lease.
    private async Task<AcmeSigner> EnsureRegisteredAsync(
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

            var existingKey = await FindExistingKeyAsync(settings, connection, imported, cancellationToken);
            mayExist = existingKey is not null;
            signer = existingKey ?? AcmeSigner.Generate();

            var encrypted = await cipher.EncryptAsync(signer.ExportPkcs8(), cancellationToken);
            record = new AccountRecord(settings.Directory.AbsoluteUri, encrypted, Name: settings.AccountName);
            version = await WriteAsync(key, record, version: null);
        }

        // An interrupted rollover took effect only if the CA knows the next key.
        var updated = record with { NextKey = null };
        if (
            record.NextKey is { } nextKey
            && await OpenIfRegisteredAsync(nextKey, connection, cancellationToken) is { } next
        )
        {
            signer.Dispose();
            signer = next;
            updated = updated with { Key = nextKey };
        }

        if (updated.Url is null || updated.Url == forgottenUrl)
        {
            var url = await FindOrCreateAsync(settings, connection, signer, mayExist, cancellationToken);
            updated = updated with { Url = url, Email = settings.Email };
        }

        signer.AccountUrl = updated.Url;
        if (HasNewEmail(updated, settings))
            updated = await ChangeEmailAsync(updated, settings, connection, signer, cancellationToken);
        if (updated != record)
            await WriteAsync(key, updated, version);

        return signer;
    }

    // The key that the settings give, or else one that was imported for the account's email address.
    private async Task<AcmeSigner?> FindExistingKeyAsync(
        AcmeSettings settings,
        AcmeConnection connection,
        AcmeSigner? imported,
        CancellationToken cancellationToken
    )
    {
        if (imported is not null)
            return new AcmeSigner(PrivateKeys.ImportPkcs8(imported.ExportPkcs8()));

        var email = settings.AccountName is null ? settings.Email : null;
        var importedKeys = new ImportedAccountKeys(records, leases, cipher);
        return await importedKeys.ChooseAsync(email, connection, cancellationToken);
    }

    private async Task<AcmeSigner?> OpenIfRegisteredAsync(
        string encrypted,
        AcmeConnection connection,
        CancellationToken cancellationToken
    )
    {
        if (await OpenKeyAsync(encrypted, cancellationToken) is not { } signer)
            return null;

        var url = await AcmeRegistration.FindAsync(connection, signer, cancellationToken);
        return url is null ? null : signer;
    }

    private async Task<string> FindOrCreateAsync(
        AcmeSettings settings,
        AcmeConnection connection,
        AcmeSigner signer,
        bool mayExist,
        CancellationToken cancellationToken
    )
    {
        // The lookup comes first because a crash may have used up a single-use external account binding, and because an
        // account that exists needs no consent to the terms of service.
        if (mayExist && await AcmeRegistration.FindAsync(connection, signer, cancellationToken) is { } existingUrl)
            return existingUrl;

        var url = await AcmeRegistration.CreateAsync(connection, signer, settings, cancellationToken);
        logger.AccountCreated(url);
        return url;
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

    private Task<Read<AccountRecord>> ReadAsync(RecordKey key, CancellationToken cancellationToken) =>
        records.ReadAsync(key, StoredJson.Default.AccountRecord, cancellationToken);

    private Task<string> WriteAsync(RecordKey key, AccountRecord record, string? version) =>
        records.WriteAsync(key, record, StoredJson.Default.AccountRecord, version, CancellationToken.None);
}
