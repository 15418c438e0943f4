using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle;

/// <summary>Takes turns with every order, process and machine that shares the store.</summary>
internal static class StoreLease
{
    /// <summary>A part of a name in the store that stands for any text.</summary>
    public static string NameFor(string text) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)), 0, 12);

    /// <summary>Waits for as long as the token allows.</summary>
    public static async Task<IAsyncDisposable> AcquireAsync(IRenewalStore store, string name, TimeProvider time, CancellationToken cancellationToken)
    {
        for (var pause = 5; ; pause = Math.Min(pause * 2, 250))
        {
            if (await store.TryAcquireLeaseAsync(name, cancellationToken) is { } lease)
                return lease;
            await Task.Delay(TimeSpan.FromMilliseconds(pause), time, cancellationToken);
        }
    }
}
