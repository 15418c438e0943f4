namespace CertLifecycle;

/// <summary>Encrypts the secrets in a definition under the store's keys.</summary>
internal interface ISecretCipher
{
    /// <summary>What every encrypted value starts with.</summary>
    const string Prefix = "enc:v1:";

    static bool IsEncrypted(string text) => text.StartsWith(Prefix, StringComparison.Ordinal);

    ValueTask<string> EncryptTextAsync(string plain, CancellationToken cancellationToken);

    /// <summary>Returns null if the value is damaged or its key is lost.</summary>
    ValueTask<string?> TryDecryptTextAsync(string text, CancellationToken cancellationToken);

    /// <summary>Tells values apart without letting a reader of the store guess them.</summary>
    ValueTask<string> FingerprintAsync(string plain, CancellationToken cancellationToken);
}
