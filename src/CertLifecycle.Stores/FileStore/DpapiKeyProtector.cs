using System.Runtime.Versioning;
using System.Security.Cryptography;

namespace CertLifecycle.Stores;

/// <summary>
/// Ties the store's keys to this machine, so that a service and an administrator both can open them and a copy cannot.
/// </summary>
[SupportedOSPlatform("windows")]
internal sealed class DpapiKeyProtector : IStoreKeyProtector
{
    public string Name => "DPAPI";

    public Task<byte[]> ProtectAsync(ReadOnlyMemory<byte> keys, CancellationToken cancellationToken) =>
        Task.FromResult(ProtectedData.Protect(keys.ToArray(), optionalEntropy: null, DataProtectionScope.LocalMachine));

    public Task<byte[]> UnprotectAsync(ReadOnlyMemory<byte> protectedKeys, CancellationToken cancellationToken) =>
        Task.FromResult(
            ProtectedData.Unprotect(protectedKeys.ToArray(), optionalEntropy: null, DataProtectionScope.LocalMachine)
        );
}
