using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>What a profile's template says about keys.</summary>
internal sealed class ProfileKeys(JsonElement template)
{
    // With Horizon's names, in our order of preference.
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

    public bool AreMadeByServer => _capabilities.IsTrue("centralized") && !_capabilities.IsTrue("decentralized");

    public static string NameOf(KeyType type) => Array.Find(Names, entry => entry.Type == type).Name;

    /// <summary>
    /// Chooses a type that the profile allows, or adds to <paramref name="problems"/>. Without a wanted type, it
    /// prefers the previous certificate's type, and then the profile's default.
    /// </summary>
    public KeyType Choose(KeyType? wanted, KeyType? previous, List<string> problems)
    {
        var allowed = _capabilities.Strings("authorizedKeyTypes").ToList();
        var profileDefault = _capabilities.String("defaultKeyType") ?? template.String("keyType");
        var candidates = Names
            .Where(entry => wanted is null || entry.Type == wanted)
            .OrderByDescending(entry => entry.Type == previous)
            .ThenByDescending(entry => entry.Name.Equals(profileDefault, StringComparison.OrdinalIgnoreCase));

        foreach (var (type, name) in candidates)
        {
            if (allowed.Count == 0 || allowed.Contains(name, StringComparer.OrdinalIgnoreCase))
                return type;
        }

        var offer = wanted is null ? "can be RSA or ECDSA on a NIST curve" : $"is {NameOf(wanted.Value)}";
        problems.Add($"keyType {offer}, and the profile takes {Text.Excerpt(string.Join(", ", allowed), 300)}");
        return default;
    }

    /// <summary>A password for the PKCS#12 file of a key that Horizon makes, or null if Horizon chooses one.</summary>
    public string? MakePassword()
    {
        if (_capabilities.String("p12passwordMode") != "manual")
            return null;

        var policy = template.Member("passwordPolicy", JsonValueKind.Object) ?? default;
        return new PasswordPolicy(policy).GeneratePassword();
    }
}
