using System.Globalization;
using System.Net;

namespace CertLifecycle;

internal static class Endpoints
{
    private const int MaxLength = 300;

    /// <summary>Reads <c>host</c>, <c>host:port</c>, an IPv6 address, or that in brackets with a port.</summary>
    public static (string Host, int Port)? Parse(string text, int defaultPort)
    {
        text = text.Trim();
        if (text.Length > MaxLength)
            return null;

        // An IPv6 address has colons of its own, so it can have a port only after a closing bracket.
        var colon = text.LastIndexOf(':');
        var hasPort = colon > 0 && (text[colon - 1] == ']' || text.IndexOf(':', StringComparison.Ordinal) == colon);
        var host = (hasPort ? text[..colon] : text).TrimStart('[').TrimEnd(']');
        var port = hasPort ? ParsePortOrZero(text.AsSpan(colon + 1)) : defaultPort;

        return port > 0 && IsHost(host) ? (host, port) : null;
    }

    private static int ParsePortOrZero(ReadOnlySpan<char> text) =>
        ushort.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var port) ? port : 0;

    private static bool IsHost(string text) =>
        IPAddress.TryParse(text, out _) || Uri.CheckHostName(text) == UriHostNameType.Dns;
}
