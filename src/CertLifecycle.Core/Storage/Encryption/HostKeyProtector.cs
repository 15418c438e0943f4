using System.Security.Cryptography;

namespace CertLifecycle.Storage;

/// <summary>Protects the key ring with a key that the host supplies.</summary>
internal sealed class HostKeyProtector(Secret key, string setting) : IStoreKeyProtector
{
    public const string ProtectionName = "StoreKey";
    public const string FormatAdvice = "must be 32 bytes in base64. Make one with: openssl rand -base64 32";

    public string Name => ProtectionName;

    public static byte[]? Decode(string text)
    {
        var bytes = new byte[Sealing.KeySize];
        return Convert.TryFromBase64String(text, bytes, out var length) && length == bytes.Length ? bytes : null;
    }

    public async Task<byte[]> ProtectAsync(ReadOnlyMemory<byte> keys, CancellationToken cancellationToken) =>
        Sealing.Seal(await GetKeyAsync(cancellationToken), keys.Span);

    public async Task<byte[]> UnprotectAsync(ReadOnlyMemory<byte> protectedKeys, CancellationToken cancellationToken) =>
        Sealing.Open(await GetKeyAsync(cancellationToken), protectedKeys.Span)
        ?? throw new CryptographicException($"{setting} is not the key that the store was encrypted with.");

    private async Task<byte[]> GetKeyAsync(CancellationToken cancellationToken) =>
        Decode(await key.RevealAsync(cancellationToken))
        ?? throw new CertLifecycleException(ErrorKind.Configuration, $"{setting} {FormatAdvice}");
}
