using System.Security.Cryptography;

namespace CertLifecycle;

/// <summary>
/// Makes and keeps keys that sign but never leave it, as a TPM does. The engine stores only their names.
/// </summary>
public interface IKeyProvider
{
    /// <summary>
    /// Which provider it is, as lasting text with no secret in it. When it changes, the renewal is due.
    /// </summary>
    string Identity { get; }

    /// <summary>Makes a key that outlasts the process, and returns its name.</summary>
    Task<string> CreateKeyAsync(KeyType keyType, CancellationToken cancellationToken);

    /// <summary>
    /// Returns the key as an <see cref="RSA"/> or an <see cref="ECDsa"/>, which the caller disposes, or null if it does
    /// not exist.
    /// </summary>
    Task<AsymmetricAlgorithm?> OpenKeyAsync(string name, CancellationToken cancellationToken);

    /// <summary>Removes a key that never got its certificate. One that does not exist is a success.</summary>
    Task DeleteKeyAsync(string name, CancellationToken cancellationToken);
}
