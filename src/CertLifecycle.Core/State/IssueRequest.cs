using System.Text.Json.Serialization;

namespace CertLifecycle.State;

/// <summary>What is asked of a CA. Two requests that match would give interchangeable certificates.</summary>
/// <param name="Names">The names, of which the first is the main one.</param>
/// <param name="Issuer">The issuer's identity.</param>
/// <param name="KeyType">Null lets the issuer choose.</param>
/// <param name="CommonName">The common name, if the user has chosen one.</param>
internal sealed record IssueRequest(
    IReadOnlyList<string> Names,
    string Issuer,
    KeyType? KeyType = null,
    string? CommonName = null
)
{
    /// <summary>The renewal's id, in a request with no names: such a certificate serves no other renewal.</summary>
    public string? Holder { get; init; }

    /// <summary>Set if names are left out: the first of all the wanted names. Paths and hooks go by it, left out or not.</summary>
    public string? FirstWanted { get; init; }

    [JsonIgnore]
    public string MainName => Holder ?? FirstWanted ?? Names[0];

    public IssueRequest Without(IReadOnlyCollection<string> names) =>
        this with
        {
            Names = [.. Names.Except(names)],
            FirstWanted = MainName,
            CommonName = names.Contains(CommonName) ? null : CommonName,
        };

    /// <summary>The signing request that the user supplied, in base64.</summary>
    public string? Csr { get; init; }

    /// <summary>A hash of the public key in <see cref="Csr"/>.</summary>
    public string? CsrKey { get; init; }

    /// <summary>The identity of the provider that holds the key, if one does.</summary>
    public string? KeyProvider { get; init; }

    public static string HashPublicKey(byte[] publicKey) => Hashes.Short(Convert.ToBase64String(publicKey));

    /// <summary>The names are the same, in any order.</summary>
    public bool HasSameNameSet(IssueRequest other) =>
        Names.SequenceEqual(other.Names) || Names.ToHashSet().SetEquals(other.Names);

    public bool HasNamesOf(IssueRequest other) =>
        CommonName == other.CommonName && Holder == other.Holder && HasSameNameSet(other);

    public bool SharesNameWith(IssueRequest other) => Names.Intersect(other.Names).Any();

    public bool Matches(IssueRequest other) =>
        KeyType == other.KeyType
        && Issuer == other.Issuer
        && CsrKey == other.CsrKey
        && KeyProvider == other.KeyProvider
        && HasNamesOf(other);

    /// <summary>Equal for requests that match. It is stored, so what goes into it must not change.</summary>
    public string GetHash()
    {
        var names = string.Join(' ', Names.Order(StringComparer.Ordinal));
        return Hashes.Short($"{KeyType} {Issuer} {CsrKey}{KeyProvider} {CommonName}{Holder} {names}");
    }

    public NameSet ToNameSet() =>
        new([.. Names.Select(Identifier.Parse)])
        {
            CommonName = CommonName is null ? null : Identifier.Parse(CommonName),
        };

    public bool IsSound() => (Names.Count > 0 || Holder is not null) && Names.All(name => !string.IsNullOrEmpty(name));
}
