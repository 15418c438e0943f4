using System.Globalization;
using System.Net;

namespace CertLifecycle;

internal static class Endpoints
{
    /// <summary>Reads <c>host</c>, <c>host:port</c>, an IPv6 address, or that in brackets with a port.</summary>
    public static (string Host, int Port)? Parse(string text, int defaultPort)
    {
        text = text.Trim();
        var colon = text.LastIndexOf(':');
        var hasPort = colon > 0 && (text[colon - 1] == ']' || text.IndexOf(':', StringComparison.Ordinal) == colon);
        var host = (hasPort ? text[..colon] : text).TrimStart('[').TrimEnd(']');
        var port =
            !hasPort ? defaultPort
            : ushort.TryParse(text.AsSpan(colon + 1), NumberStyles.None, CultureInfo.InvariantCulture, out var number)
                ? number
            : 0;
        return
            port > 0
            && text.Length <= 300
            && (IPAddress.TryParse(host, out _) || Uri.CheckHostName(host) == UriHostNameType.Dns)
            ? (host, port)
            : null;
    }
}
