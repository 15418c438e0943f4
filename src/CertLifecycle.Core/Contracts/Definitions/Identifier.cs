using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Net;
using System.Net.Sockets;

namespace CertLifecycle;

/// <summary>A DNS name, a wildcard or an IP address, in the one spelling that goes to a CA.</summary>
public sealed record Identifier
{
    private const int MaxLength = 253;

    private Identifier(string value, IPAddress? address)
    {
        Value = value;
        Address = address;
    }

    /// <summary>Lower case, in A-labels and without a final dot; or the address in its standard form.</summary>
    public string Value { get; }

    /// <summary>The address, or null for a DNS name.</summary>
    public IPAddress? Address { get; }

    /// <summary>Whether it starts with <c>*.</c>.</summary>
    public bool IsWildcard => Value.StartsWith('*');

    /// <summary>Reads a name in any letter case, in Unicode or A-labels, or an IPv4 or IPv6 address.</summary>
    /// <exception cref="FormatException">The text is none of these.</exception>
    public static Identifier Parse(string text) =>
        TryParse(text, out var identifier, out var problem) ? identifier : throw new FormatException(problem);

    /// <summary>Like <see cref="Parse"/>, but returns what is wrong instead of throwing.</summary>
    public static bool TryParse(
        string text,
        [NotNullWhen(true)] out Identifier? identifier,
        [NotNullWhen(false)] out string? problem
    )
    {
        ArgumentNullException.ThrowIfNull(text);
        var trimmed = text.Trim();
        var fault = Read(trimmed, out identifier);
        problem = identifier is null ? $"'{Text.Excerpt(trimmed, 80)}' is not a valid name: {fault}." : null;
        return identifier is not null;
    }

    /// <inheritdoc />
    public override string ToString() => Value;

    internal static Identifier FromAddress(IPAddress address) => new(address.ToString(), address);

    private static string? Read(string text, out Identifier? identifier)
    {
        identifier = null;
        if (text.Length is 0 or > 4 * MaxLength)
            return text.Length == 0 ? "it is empty" : $"it is longer than {MaxLength} characters";
        if (text.AsSpan().ContainsAny(", \t\r\n"))
            return "it holds a comma or a space; give each name separately";

        var bare = text is ['[', .. var inner, ']'] ? inner : text;
        // IPAddress also reads "10.1", octal "010.0.0.1", zones and ports. Each would certify something else than was
        // written.
        if (
            IPAddress.TryParse(bare, out var address)
            && !bare.AsSpan().ContainsAny("%[]")
            && (address.AddressFamily == AddressFamily.InterNetworkV6 || address.ToString() == bare)
        )
        {
            identifier = FromAddress(address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address);
            return null;
        }

        if (text.AsSpan().ContainsAny(":/@"))
            return "give the host name alone, with no scheme, port or path";

        var prefix = text.StartsWith("*.", StringComparison.Ordinal) ? "*." : "";
        var name = text[prefix.Length..];
        if (name.Contains('*'))
            return "a wildcard must be the whole first label, as in *.example.com";

        try
        {
            name = (
                System.Text.Ascii.IsValid(name) ? name : new IdnMapping().GetAscii(name.ToLowerInvariant())
            ).ToLowerInvariant();
        }
        catch (ArgumentException)
        {
            return "it is not a valid internationalized name";
        }

        name = name.EndsWith('.') ? name[..^1] : name;
        var labels = name.Split('.');
        if (prefix.Length + name.Length > MaxLength)
            return $"it is longer than {MaxLength} characters";
        if (labels.Any(label => label.Length is 0 or > 63))
            return "each label between dots must have 1 to 63 characters";
        if (
            labels.Any(label =>
                label[0] == '-' || label[^1] == '-' || !label.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_')
            )
        )
        {
            return "a label may hold letters, digits, underscores and inner hyphens only";
        }
        if (labels[^1].All(char.IsAsciiDigit))
            return "it ends in a number but is not an IP address such as 192.0.2.7";

        identifier = new Identifier(prefix + name, null);
        return null;
    }

    /// <summary>The text as certificates have it if it is a name, and otherwise as it is.</summary>
    internal static string? Normalize(string? text) =>
        text is not null && TryParse(text, out var name, out _) ? name.Value : text;
}
