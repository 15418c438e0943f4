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

    private static readonly SearchValues<char> Allowed = SearchValues.Create(
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-~"
    );

    /// <summary>Creates a key.</summary>
    /// <exception cref="ArgumentException">A part is not a valid name.</exception>
    public RecordKey(string collection, string name)
    {
        Collection = IsValidName(collection)
            ? collection
            : throw new ArgumentException("The collection is not a valid name.", nameof(collection));
        Name = IsValidName(name)
            ? name
            : throw new ArgumentException("The record's name is not a valid name.", nameof(name));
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
    public static bool IsValidName(string name) =>
        name is { Length: > 0 and <= 200 } and [not '.', ..] and [.., not '.']
        && !name.AsSpan().ContainsAnyExcept(Allowed)
        && (name.Length > 4 && name[3] != '.' && name[4] != '.' || !IsDevice(name.Split('.')[0].ToUpperInvariant()));

    /// <inheritdoc />
    public override string ToString() => $"{Collection}/{Name}";

    private static bool IsDevice(string stem) =>
        stem
            is "CON"
                or "PRN"
                or "AUX"
                or "NUL"
                or ['C', 'O', 'M', >= '0' and <= '9']
                or ['L', 'P', 'T', >= '0' and <= '9'];
}
