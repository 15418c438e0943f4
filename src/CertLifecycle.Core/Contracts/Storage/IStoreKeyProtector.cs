namespace CertLifecycle;

/// <summary>
/// Protects the random keys under which the store's secrets are encrypted, for example with a key management service.
/// Register one as a singleton. <see cref="CertLifecycleOptions.StoreKey"/> takes its place when set.
/// </summary>
public interface IStoreKeyProtector
{
    /// <summary>
    /// A short, lasting name. It is stored, so that a process without this protector can say what it lacks.
    /// </summary>
    string Name { get; }

    /// <summary>Encrypts the keys.</summary>
    Task<byte[]> ProtectAsync(ReadOnlyMemory<byte> keys, CancellationToken cancellationToken);

    /// <summary>Reverses <see cref="ProtectAsync"/>, or throws. The store is then left untouched.</summary>
    Task<byte[]> UnprotectAsync(ReadOnlyMemory<byte> protectedKeys, CancellationToken cancellationToken);
}
