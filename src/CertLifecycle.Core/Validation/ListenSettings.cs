using System.Net;

namespace CertLifecycle.Validation;

/// <summary>The <c>address</c> and <c>port</c> of a validator that listens.</summary>
internal static class ListenSettings
{
    public static Step ToStep(string type, IPEndPoint? endPoint) =>
        new Step(type).With("address", endPoint?.Address.ToString()).With("port", endPoint?.Port);

    public static IPEndPoint Read(StepSettings settings, int defaultPort)
    {
        var text = settings.GetString("address")?.Trim() ?? "0.0.0.0";

        // IPAddress would drop the port of "[::1]:8080", and read a bare number as an address.
        var hasPort = text.Contains("]:", StringComparison.Ordinal);
        var isBareNumber = !text.AsSpan().ContainsAny(".:");
        if (!IPAddress.TryParse(text, out var address) || hasPort || isBareNumber)
        {
            settings.ReportProblem(
                "address",
                $"is '{Text.Excerpt(text, 60)}', but must be an IP address with no port, such as 127.0.0.1, "
                    + "or 0.0.0.0 for all."
            );
        }

        var port = settings.GetInt32("port", 1, IPEndPoint.MaxPort) ?? defaultPort;
        return new IPEndPoint(address ?? IPAddress.Any, port);
    }

    /// <summary>Where this machine reaches the listener.</summary>
    public static IPEndPoint ToReachable(IPEndPoint endPoint) =>
        ListenerPool.IsWildcard(endPoint.Address) ? new IPEndPoint(IPAddress.Loopback, endPoint.Port) : endPoint;
}
