namespace CertLifecycle;

/// <summary>Says which names a renewal covers. It is asked at every check, and has 30 seconds to answer.</summary>
public interface INameSource
{
    /// <summary>
    /// Returns the names as they are now. If this throws or returns none, the last names stay in use.
    /// </summary>
    ValueTask<NameSet> GetNamesAsync(CancellationToken cancellationToken);
}

/// <summary>The names that a certificate is to cover.</summary>
/// <param name="Names">At most 5,000. The first is the main one.</param>
public sealed record NameSet(IReadOnlyList<Identifier> Names)
{
    internal const int MaxNames = 5000;
    internal const int MaxCommonNameLength = 64;

    /// <summary>
    /// The subject's common name, which must be one of the DNS names. Null chooses the first that fits.
    /// </summary>
    public Identifier? CommonName { get; init; }

    internal SuppliedRequest? Supplied { get; init; }

    /// <summary>
    /// Makes a set from texts, or throws <see cref="FormatException"/> for the first that is no name.
    /// </summary>
    public static NameSet Parse(params IEnumerable<string> names) => new([.. names.Select(Identifier.Parse)]);

    internal static bool CanBeCommonName(Identifier name) =>
        name.Address is null && name.Value.Length <= MaxCommonNameLength;
}
