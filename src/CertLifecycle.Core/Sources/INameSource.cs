namespace CertLifecycle;

/// <summary>Says which names a renewal covers. It is asked at every check, so it should be quick.</summary>
public interface INameSource
{
    /// <summary>Returns the names as they are now. If this throws or returns none, the last names stay in use.</summary>
    ValueTask<NameSet> GetNamesAsync(CancellationToken cancellationToken);
}

/// <summary>The names that a certificate is to cover.</summary>
/// <param name="Names">At most 5,000. The first is the main one.</param>
public sealed record NameSet(IReadOnlyList<Identifier> Names)
{
    internal const int MaxNames = 5000;
    internal const int MaxCommonNameLength = 64;

    /// <summary>The subject's common name, which must be one of the DNS names. Null chooses the first that fits.</summary>
    public Identifier? CommonName { get; init; }

    internal static bool CanBeCommonName(Identifier name) => name.Address is null && name.Value.Length <= MaxCommonNameLength;
}
