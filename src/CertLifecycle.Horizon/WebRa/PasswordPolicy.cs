using System.Security.Cryptography;
using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>A profile's rules for the password of a PKCS#12 file.</summary>
internal sealed class PasswordPolicy(JsonElement policy)
{
    private const string Upper = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
    private const string Lower = "abcdefghijklmnopqrstuvwxyz";
    private const string Digits = "0123456789";
    private const string DefaultSpecial = "!#%+-";
    private const int PreferredLength = 32;
    private const int MaxCount = 1024;

    public string GeneratePassword()
    {
        var special = policy.NonEmptyString("spChar") ?? DefaultSpecial;
        var required =
            RandomNumberGenerator.GetString(Upper, Count("minUpChar"))
            + RandomNumberGenerator.GetString(Lower, Count("minLoChar"))
            + RandomNumberGenerator.GetString(Digits, Count("minDiChar"))
            + RandomNumberGenerator.GetString(special, Count("minSpChar"));

        var missingLength = Math.Max(0, ChooseLength() - required.Length);
        var filler = RandomNumberGenerator.GetString(Upper + Lower + Digits, missingLength);

        var password = (required + filler).ToCharArray();
        RandomNumberGenerator.Shuffle(password.AsSpan());
        return new string(password);
    }

    private int ChooseLength()
    {
        var maxLength = Count("maxChar");
        var length = maxLength > 0 ? Math.Min(maxLength, PreferredLength) : PreferredLength;
        return Math.Max(length, Count("minChar"));
    }

    /// <summary>Zero if the policy has no such rule.</summary>
    private int Count(string name) => Math.Clamp(policy.Integer(name) ?? 0, 0, MaxCount);
}
