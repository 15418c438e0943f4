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

        // IPAddress would read "[::1]:8080" and drop the port.
        if (
            !IPAddress.TryParse(text, out var address)
            || text.Contains("]:", StringComparison.Ordinal)
            || !text.AsSpan().ContainsAny(".:")
        )
        {
            settings.ReportProblem(
                "address",
                $"is '{Text.Excerpt(text, 60)}', but must be an IP address with no port, such as 127.0.0.1, or 0.0.0.0 for all."
            );
        }
        return new IPEndPoint(address ?? IPAddress.Any, settings.GetInt32("port", 1, 65535) ?? defaultPort);
    }

    /// <summary>Where this machine reaches the listener.</summary>
    public static IPEndPoint ToReachable(IPEndPoint endPoint) =>
        ListenerPool.IsWildcard(endPoint.Address) ? new IPEndPoint(IPAddress.Loopback, endPoint.Port) : endPoint;
}
