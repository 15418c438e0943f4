using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace CertLifecycle;

/// <summary>A DNS name, a wildcard or an IP address, in the one spelling that goes to a CA.</summary>
public sealed record Identifier
{
    private const int MaxLength = 253;
    private const int MaxLabelLength = 63;

    // A name in Unicode can be longer than its A-labels, so the input gets more room than the result.
    private const int MaxInputLength = 4 * MaxLength;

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
    public static Identifier Parse(string text)
    {
        if (!TryParse(text, out var identifier, out var problem))
            throw new FormatException(problem);

        return identifier;
    }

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

    // Returns what is wrong with the text, or null if there is an identifier.
    private static string? Read(string text, out Identifier? identifier)
    {
        identifier = null;
        if (text.Length == 0)
            return "it is empty";
        if (text.Length > MaxInputLength)
            return $"it is longer than {MaxLength} characters";
        if (text.AsSpan().ContainsAny(", \t\r\n"))
            return "it holds a comma or a space; give each name separately";

        if (ParseAddress(text) is { } address)
        {
            identifier = FromAddress(address);
            return null;
        }

        if (text.AsSpan().ContainsAny(":/@"))
            return "give the host name alone, with no scheme, port or path";

        var prefix = text.StartsWith("*.", StringComparison.Ordinal) ? "*." : "";
        var host = text[prefix.Length..];
        if (host.Contains('*'))
            return "a wildcard must be the whole first label, as in *.example.com";
        if (ToLowerCaseAscii(host) is not { } name)
            return "it is not a valid internationalized name";

        if (name.EndsWith('.'))
            name = name[..^1];
        if (prefix.Length + name.Length > MaxLength)
            return $"it is longer than {MaxLength} characters";
        if (CheckLabels(name.Split('.')) is { } fault)
            return fault;

        identifier = new Identifier(prefix + name, null);
        return null;
    }

    private static IPAddress? ParseAddress(string text)
    {
        var bare = text is ['[', .. var inner, ']'] ? inner : text;
        if (!IPAddress.TryParse(bare, out var address))
            return null;

        // IPAddress also reads zones, ports, "10.1" and the octal "010.0.0.1". Each would certify something other than
        // what was written.
        if (bare.AsSpan().ContainsAny("%[]"))
            return null;
        if (address.AddressFamily != AddressFamily.InterNetworkV6 && address.ToString() != bare)
            return null;

        return address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address;
    }

    private static string? ToLowerCaseAscii(string name)
    {
        if (Ascii.IsValid(name))
            return name.ToLowerInvariant();

        try
        {
            return new IdnMapping().GetAscii(name.ToLowerInvariant()).ToLowerInvariant();
        }
        catch (ArgumentException)
        {
            return null;
        }
    }

    private static string? CheckLabels(string[] labels)
    {
        if (labels.Any(label => label.Length is 0 or > MaxLabelLength))
            return $"each label between dots must have 1 to {MaxLabelLength} characters";
        if (!labels.All(HasValidCharacters))
            return "a label may hold letters, digits, underscores and inner hyphens only";
        if (labels[^1].All(char.IsAsciiDigit))
            return "it ends in a number but is not an IP address such as 192.0.2.7";

        return null;
    }

    private static bool HasValidCharacters(string label)
    {
        if (label[0] == '-' || label[^1] == '-')
            return false;

        return label.All(c => char.IsAsciiLetterOrDigit(c) || c is '-' or '_');
    }

    /// <summary>The text as certificates have it if it is a name, and otherwise as it is.</summary>
    internal static string? Normalize(string? text) =>
        text is not null && TryParse(text, out var name, out _) ? name.Value : text;
}
