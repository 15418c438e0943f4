using System.Security.Cryptography;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>A certificate record that has been opened.</summary>
internal sealed record StoredCertificate(CertificateRecord Record, string Version, IssuedCertificate Certificate)
{
    public IssuedCertificate? OpenPrevious(CertificateFacts? facts) =>
        Record.PreviousFullChain is not { } pem ? null
        : CertificateRecords.TryParse(pem, key: null, facts) is { } previous && previous.Thumbprint == facts?.Thumbprint
            ? previous
        : CertificateRecords.TryParse(pem, key: null);
}

/// <summary>Keeps each order's newest certificate with its key.</summary>
internal sealed class CertificateRecords(Records records, SecretCipher cipher)
{
    /// <summary>Raised with a record's name once this process has written it.</summary>
    public event Action<string>? Written;

    public static RecordKey KeyFor(string id, string? order) =>
        new(
            Collections.Certificates,
            order is null ? id.ToLowerInvariant() : $"{id.ToLowerInvariant()}~{Hashes.Short(order)}"
        )
        {
            Lease = Leases.ForRenewal(id),
        };

    public static IssuedCertificate? TryParse(string pem, byte[]? key, CertificateFacts? facts = null)
    {
        var known = facts is null
            ? null
            : new KnownCertificate(facts.SerialNumber, facts.AuthorityKeyId, facts.KeyName);
        try
        {
            return Pem.Certificates(pem) is [_, ..] chain ? new IssuedCertificate(chain, key, known) : null;
        }
        catch (Exception exception) when (exception is FormatException or CryptographicException)
        {
            return null;
        }
    }

    public async Task<Read<StoredCertificate>> ReadAsync(RecordKey key, CancellationToken cancellationToken)
    {
        var (record, version) = await records.ReadAsync(key, StoredJson.Default.CertificateRecord, cancellationToken);
        return new(
            record is null || version is null ? null : await OpenAsync(record, version, cancellationToken),
            version
        );
    }

    /// <summary>Null if the record is damaged, or its key cannot be decrypted.</summary>
    public async Task<StoredCertificate?> OpenAsync(
        CertificateRecord record,
        string version,
        CancellationToken cancellationToken
    )
    {
        var privateKey = record.Key is null ? null : await cipher.TryDecryptAsync(record.Key, cancellationToken);
        return
            (record.Key is null || privateKey is not null)
            && TryParse(record.FullChain, privateKey, record.Facts) is { } certificate
            && certificate.Thumbprint == record.Facts.Thumbprint
            ? new StoredCertificate(record, version, certificate)
            : null;
    }

    /// <summary>
    /// Changes when the record or the store's keys do, and costs no parsing. It throws if those keys cannot be opened.
    /// </summary>
    public async Task<string> GetStampAsync(RecordKey key, CancellationToken cancellationToken) =>
        await ToStampAsync((await records.Store.ReadAsync(key, cancellationToken))?.Version, cancellationToken);

    public async ValueTask<string> ToStampAsync(string? version, CancellationToken cancellationToken) =>
        (await cipher.FingerprintAsync(version ?? "", cancellationToken))[..16];

    /// <summary>The caller holds the renewal's lease.</summary>
    public async Task<StoredCertificate?> ReadOrSetAsideAsync(RecordKey key, CancellationToken cancellationToken)
    {
        var read = await ReadAsync(key, cancellationToken);
        if (read.IsDamaged)
            await records.SetAsideAsync(key, "it is damaged, or its key cannot be decrypted", cancellationToken);
        return read.Value;
    }

    /// <summary>Not cancellable: a certificate that a CA has issued is always worth one more write.</summary>
    public async Task<StoredCertificate> WriteAsync(
        RecordKey key,
        CertificateRecord record,
        IssuedCertificate certificate,
        StoredCertificate? replaced
    )
    {
        var version = await records.WriteAsync(
            key,
            record,
            StoredJson.Default.CertificateRecord,
            replaced?.Version,
            CancellationToken.None
        );
        Written?.Invoke(key.Name);
        return new StoredCertificate(record, version, certificate);
    }
}
