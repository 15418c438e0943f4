using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;

namespace CertLifecycle.Storage;

/// <summary>Encrypts single values for the store, as <c>enc:v1:</c> and base64url.</summary>
internal sealed partial class SecretCipher(KeyRing ring) : ISecretCipher
{
    private const string Prefix = ISecretCipher.Prefix;

    private volatile DerivedKey? _fingerprintKey;

    public async ValueTask<string> EncryptAsync(ReadOnlyMemory<byte> plain, CancellationToken cancellationToken)
    {
        // Read anew, since another process may have rotated the key.
        var keys = await ring.RefreshAsync(cancellationToken);
        return Prefix + Base64Url.EncodeToString(Sealing.Seal(keys[^1], plain.Span));
    }

    public ValueTask<string> EncryptTextAsync(string plain, CancellationToken cancellationToken) =>
        EncryptAsync(Encoding.UTF8.GetBytes(plain), cancellationToken);

    /// <summary>
    /// Returns null if the value is damaged or its key is lost. Throws if the ring itself cannot be opened, because
    /// a wrong store key must never look like damage and lead to new accounts and orders.
    /// </summary>
    public async ValueTask<byte[]?> TryDecryptAsync(string text, CancellationToken cancellationToken)
    {
        if (!ISecretCipher.IsEncrypted(text) || !Base64Url.IsValid(text.AsSpan(Prefix.Length)))
            return null;

        var box = Base64Url.DecodeFromChars(text.AsSpan(Prefix.Length));
        return Open(await ring.GetAsync(cancellationToken)) ?? Open(await ring.RefreshAsync(cancellationToken));

        byte[]? Open(IReadOnlyList<byte[]> keys) =>
            keys.Reverse().Select(key => Sealing.Open(key, box)).FirstOrDefault(plain => plain is not null);
    }

    public async ValueTask<string?> TryDecryptTextAsync(string text, CancellationToken cancellationToken) =>
        await TryDecryptAsync(text, cancellationToken) is { } plain ? Encoding.UTF8.GetString(plain) : null;

    /// <summary>
    /// Tells values apart without letting a reader of the store guess them. It outlasts key rotation.
    /// </summary>
    public async ValueTask<string> FingerprintAsync(string plain, CancellationToken cancellationToken)
    {
        var keys = await ring.GetAsync(cancellationToken);
        var key = GetFingerprintKey(oldestKey: keys[0]);
        return Convert.ToHexStringLower(HMACSHA256.HashData(key, Encoding.UTF8.GetBytes(plain)));
    }

    /// <summary>Encrypts every encrypted value in a JSON text again, under the newest key.</summary>
    public async Task<string> ReencryptAsync(string json, CancellationToken cancellationToken)
    {
        var result = new StringBuilder(json);
        foreach (var match in EncryptedValue().Matches(json).Reverse())
        {
            if (await TryDecryptAsync(match.Value, cancellationToken) is not { } plain)
                continue;

            var encrypted = await EncryptAsync(plain, cancellationToken);
            result.Remove(match.Index, match.Length).Insert(match.Index, encrypted);
        }

        return result.ToString();
    }

    private byte[] GetFingerprintKey(byte[] oldestKey)
    {
        if (_fingerprintKey is { } cached && cached.From == oldestKey)
            return cached.Key;

        var key = HKDF.Expand(HashAlgorithmName.SHA256, oldestKey, Sealing.KeySize, "fingerprint"u8.ToArray());
        _fingerprintKey = new DerivedKey(oldestKey, key);
        return key;
    }

    [GeneratedRegex($"""(?<="){Prefix}[A-Za-z0-9_-]+(?=")""")]
    private static partial Regex EncryptedValue();

    private sealed record DerivedKey(byte[] From, byte[] Key);
}
