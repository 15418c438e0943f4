using System.Buffers;

namespace CertLifecycle;

/// <summary>The address of a record. Both parts are safe as file names on any system.</summary>
public sealed record RecordKey
{
    /// <summary>
    /// The collection of renewal documents, which people may edit. The engine alone writes the others.
    /// </summary>
    public const string Renewals = "renewals";

    /// <summary>The collection of current certificates.</summary>
    public const string Certificates = "certificates";

    private const int MaxNameLength = 200;

    private static readonly SearchValues<char> Allowed = SearchValues.Create(
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-~"
    );

    /// <summary>Creates a key.</summary>
    /// <exception cref="ArgumentException">A part is not a valid name.</exception>
    public RecordKey(string collection, string name)
    {
        if (!IsValidName(collection))
            throw new ArgumentException("The collection is not a valid name.", nameof(collection));
        if (!IsValidName(name))
            throw new ArgumentException("The record's name is not a valid name.", nameof(name));

        Collection = collection;
        Name = name;
    }

    /// <summary>The kind of record.</summary>
    public string Collection { get; }

    /// <summary>The name within the collection.</summary>
    public string Name { get; }

    /// <summary>
    /// The lease that guards the record, if one does. It is no part of the address. A store whose leases can lapse
    /// refuses to change the record, by throwing, while the caller believes that it holds that lease and another has
    /// taken it over.
    /// </summary>
    public string? Lease { get; init; }

    /// <summary>Whether it is the same address.</summary>
    public bool Equals(RecordKey? other) => Collection == other?.Collection && Name == other.Name;

    /// <inheritdoc />
    public override int GetHashCode() => HashCode.Combine(Collection, Name);

    /// <summary>
    /// Whether a text has 1 to 200 ASCII letters, digits and <c>. _ - ~</c>, has no dot at either end, and is not a
    /// Windows device name.
    /// </summary>
    public static bool IsValidName(string name)
    {
        if (name is not { Length: > 0 and <= MaxNameLength })
            return false;
        if (name[0] == '.' || name[^1] == '.')
            return false;

        return !name.AsSpan().ContainsAnyExcept(Allowed) && !IsWindowsDevice(name);
    }

    /// <inheritdoc />
    public override string ToString() => $"{Collection}/{Name}";

    // Windows reserves these names with any extension, so only the part before the first dot counts.
    private static bool IsWindowsDevice(string name)
    {
        var dot = name.IndexOf('.');
        var stemLength = dot < 0 ? name.Length : dot;
        if (stemLength is not (3 or 4))
            return false;

        var stem = name[..stemLength].ToUpperInvariant();
        var isNumberedPort = stem[..^1] is "COM" or "LPT" && char.IsAsciiDigit(stem[^1]);
        return isNumberedPort || stem is "CON" or "PRN" or "AUX" or "NUL";
    }
}
