using System.Security.Cryptography;
using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>What a profile's template says about keys.</summary>
internal sealed class ProfileKeys(JsonElement template)
{
    private static readonly (KeyType Type, string Name)[] Names =
    [
        (KeyType.P256, "ec-secp256r1"),
        (KeyType.P384, "ec-secp384r1"),
        (KeyType.Rsa3072, "rsa-3072"),
        (KeyType.Rsa2048, "rsa-2048"),
        (KeyType.Rsa4096, "rsa-4096"),
        (KeyType.P521, "ec-secp521r1"),
        (KeyType.Rsa8192, "rsa-8192"),
    ];

    private readonly JsonElement _capabilities = template.Member("capabilities", JsonValueKind.Object) ?? default;

    public bool AreMadeByServer =>
        _capabilities.Member("centralized", JsonValueKind.True) is not null
        && _capabilities.Member("decentralized", JsonValueKind.True) is null;

    public static string NameOf(KeyType type) => Array.Find(Names, entry => entry.Type == type).Name;

    /// <summary>
    /// The wanted type, or else the first that the profile allows of the one so far, its default and ours.
    /// </summary>
    public KeyType Choose(KeyType? wanted, KeyType? soFar, List<string> problems)
    {
        List<string> allowed = [.. _capabilities.Array("authorizedKeyTypes").Select(entry => entry.ToString())];
        var preferred = _capabilities.String("defaultKeyType") ?? template.String("keyType");
        var candidates = Names
            .Where(entry => wanted is null || entry.Type == wanted)
            .OrderBy(entry => entry.Type != soFar)
            .ThenBy(entry => !entry.Name.Equals(preferred, StringComparison.OrdinalIgnoreCase));
        if (
            candidates.FirstOrDefault(entry =>
                allowed.Count == 0 || allowed.Contains(entry.Name, StringComparer.OrdinalIgnoreCase)
            ) is
            { Name: not null } found
        )
        {
            return found.Type;
        }

        problems.Add(
            $"keyType {(wanted is { } type ? $"is {NameOf(type)}" : "can be RSA or ECDSA on a NIST curve")}, and the profile takes {Text.Excerpt(string.Join(", ", allowed), 300)}"
        );
        return default;
    }

    /// <summary>
    /// A password for the server-made key's PKCS#12 file that meets the profile's policy, or null if Horizon makes one.
    /// </summary>
    public string? MakePassword()
    {
        if (_capabilities.String("p12passwordMode") != "manual")
            return null;

        const string Upper = "ABCDEFGHIJKLMNOPQRSTUVWXYZ",
            Lower = "abcdefghijklmnopqrstuvwxyz",
            Digits = "0123456789";
        var policy = template.Member("passwordPolicy", JsonValueKind.Object) ?? default;
        var text =
            Draw(Upper, "minUpChar")
            + Draw(Lower, "minLoChar")
            + Draw(Digits, "minDiChar")
            + Draw(policy.String("spChar") is { Length: > 0 } special ? special : "!#%+-", "minSpChar");
        var length = Math.Max(Number("minChar") ?? 0, Math.Min(Number("maxChar") is > 0 and var max ? max : 32, 32));
        var password = (
            text + RandomNumberGenerator.GetString(Upper + Lower + Digits, Math.Max(0, length - text.Length))
        ).ToCharArray();
        RandomNumberGenerator.Shuffle(password.AsSpan());
        return new string(password);

        string Draw(string alphabet, string least) => RandomNumberGenerator.GetString(alphabet, Number(least) ?? 0);

        int? Number(string name) =>
            policy.Member(name, JsonValueKind.Number) is { } number && number.TryGetInt32(out var value)
                ? Math.Clamp(value, 0, 1024)
                : null;
    }
}
