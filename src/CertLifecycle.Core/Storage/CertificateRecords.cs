using System.Security.Cryptography;
using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>A certificate record that has been opened.</summary>
internal sealed record StoredCertificate(CertificateRecord Record, string Version, IssuedCertificate Certificate)
{
    /// <summary>
    /// Opens the certificate that this one replaced. The facts are used only if they are that certificate's.
    /// </summary>
    public IssuedCertificate? OpenPrevious(CertificateFacts? facts)
    {
        if (Record.PreviousFullChain is not { } pem)
            return null;

        var previous = CertificateRecords.TryParse(pem, key: null, facts);
        if (previous is not null && previous.Thumbprint == facts?.Thumbprint)
            return previous;

        return CertificateRecords.TryParse(pem, key: null);
    }
}

/// <summary>Keeps each lineage's newest certificate with its key.</summary>
internal sealed class CertificateRecords(Records records, SecretCipher cipher)
{
    private const int StampLength = 16;

    /// <summary>Raised with a record's name once this process has written it.</summary>
    public event Action<string>? Written;

    public static RecordKey KeyFor(string id, string? lineage)
    {
        var name = lineage is null ? id.ToLowerInvariant() : $"{id.ToLowerInvariant()}~{Hashes.Short(lineage)}";
        return new RecordKey(Collections.Certificates, name) { Lease = Leases.ForRenewal(id) };
    }

    /// <summary>The id of the renewal that a record's name belongs to.</summary>
    public static string RenewalIdOf(string recordName) => recordName.Split('~')[0];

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

    public Task<IReadOnlyList<string>> ListAsync(CancellationToken cancellationToken) =>
        records.Store.ListAsync(Collections.Certificates, cancellationToken);

    /// <summary>Reports changes by any process, if the store can.</summary>
    public IDisposable? Watch(Action<string?> changed) => records.Store.Watch(Collections.Certificates, changed);

    public async Task<Read<StoredCertificate>> ReadAsync(RecordKey key, CancellationToken cancellationToken)
    {
        var (record, version) = await records.ReadAsync(key, StoredJson.Default.CertificateRecord, cancellationToken);
        if (record is null || version is null)
            return new Read<StoredCertificate>(null, version);

        var stored = await OpenAsync(record, version, cancellationToken);
        return new Read<StoredCertificate>(stored, version);
    }

    /// <summary>Null if the record is damaged, or its key cannot be decrypted.</summary>
    public async Task<StoredCertificate?> OpenAsync(
        CertificateRecord record,
        string version,
        CancellationToken cancellationToken
    )
    {
        var privateKey = record.Key is null ? null : await cipher.TryDecryptAsync(record.Key, cancellationToken);
        if (record.Key is not null && privateKey is null)
            return null;

        var certificate = TryParse(record.FullChain, privateKey, record.Facts);
        if (certificate is null || certificate.Thumbprint != record.Facts.Thumbprint)
            return null;

        // Earlier releases did not store the chain's end.
        var facts = record.Facts;
        var chainEndsAt = ChainValidity.FindEarlierEnd(certificate.FullChain, facts.NotBefore, facts.NotAfter);
        return new StoredCertificate(
            record with
            {
                Facts = facts with { ChainEndsAt = chainEndsAt },
            },
            version,
            certificate
        );
    }

    /// <summary>Returns the certificate and the one that it replaced, without opening the key.</summary>
    public async Task<(IssuedCertificate? Current, IssuedCertificate? Previous)> ReadChainsAsync(
        RecordKey key,
        CancellationToken cancellationToken
    )
    {
        var (record, _) = await records.ReadAsync(key, StoredJson.Default.CertificateRecord, cancellationToken);
        if (record is null)
            return default;

        var previous = record.PreviousFullChain is { } pem ? TryParse(pem, key: null) : null;
        return (TryParse(record.FullChain, key: null, record.Facts), previous);
    }

    /// <summary>
    /// Returns a stamp that changes when the record or the store's keys do, without parsing the record. It throws if
    /// those keys cannot be opened.
    /// </summary>
    public async Task<string> GetStampAsync(RecordKey key, CancellationToken cancellationToken)
    {
        var record = await records.Store.ReadAsync(key, cancellationToken);
        return await ToStampAsync(record?.Version, cancellationToken);
    }

    public async ValueTask<string> ToStampAsync(string? version, CancellationToken cancellationToken)
    {
        var fingerprint = await cipher.FingerprintAsync(version ?? "", cancellationToken);
        return fingerprint[..StampLength];
    }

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
