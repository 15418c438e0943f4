using System.Security.Cryptography;
using System.Text;

namespace CertLifecycle;

internal static class Hashes
{
    /// <summary>96 bits of SHA-256 in lower-case hex: fit for a file name, and for telling settings apart.</summary>
    public static string Short(string text) =>
        Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)), 0, 12);
}
