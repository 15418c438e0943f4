using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using CertLifecycle.Storage;

namespace CertLifecycle.Validation;

/// <summary>
/// Opens a port for the first challenge that needs it, shares it among parallel orders, and closes it after the last.
/// </summary>
internal sealed class ListenerPool(Deferred<Leases> leases, EngineEnvironment environment, TimeProvider time)
{
    private static readonly TimeSpan ConnectionTimeout = TimeSpan.FromSeconds(15);

    private readonly ConcurrentDictionary<int, Port> _ports = new();
    private readonly KeyedLock _portLocks = new();

    /// <summary>One name can have one tls-alpn-01 certificate at a time.</summary>
    public KeyedLock ServerNames { get; } = new();

    public static bool IsWildcard(IPAddress address) =>
        address.Equals(IPAddress.Any) || address.Equals(IPAddress.IPv6Any);

    /// <summary>Each call that returns needs a <see cref="ReleaseAsync"/>.</summary>
    public async Task<ChallengeResponder> AcquireAsync(IPEndPoint endPoint, CancellationToken cancellationToken)
    {
        using var held = await _portLocks.EnterAsync($"{endPoint.Port}", cancellationToken);
        if (!_ports.TryGetValue(endPoint.Port, out var port))
        {
            // Other processes of this machine on the same store wait their turn instead of finding the port in use.
            var lease = await leases.Value.AcquireAsync(
                $"port~{Hashes.Short(environment.NodeName)}~{endPoint.Port}",
                cancellationToken
            );
            port = new Port(lease);
            _ports[endPoint.Port] = port;
        }

        port.Users++;
        try
        {
            await ListenAsync(port, endPoint);
            return port.Responder;
        }
        catch (SocketException exception)
        {
            await LeaveAsync(endPoint.Port);
            var message = $"Cannot listen on {endPoint}: {Explain(exception, endPoint)}";
            throw new CertLifecycleException(new RenewalError(ErrorKind.Configuration, message), exception);
        }
    }

    public async Task ReleaseAsync(IPEndPoint endPoint)
    {
        using var held = await _portLocks.EnterAsync($"{endPoint.Port}", CancellationToken.None);
        await LeaveAsync(endPoint.Port);
    }

    public static string Explain(SocketException exception, IPEndPoint endPoint) =>
        exception.SocketErrorCode switch
        {
            SocketError.AddressAlreadyInUse => "another program is using the port. "
                + "If it is a web server, use ValidateWithWebRoot, "
                + "or listen on a free port and have it forward the CA's requests there.",
            SocketError.AccessDenied when OperatingSystem.IsWindows() =>
                "the port is forbidden, most often because IIS or HTTP.sys holds it. "
                    + "Use ValidateWithWebRoot, or listen on a free port and forward the CA's requests there.",
            SocketError.AccessDenied => "this process may not use the port. "
                + "Give it CAP_NET_BIND_SERVICE (AmbientCapabilities= in a systemd unit), "
                + "or listen on a port above 1023 and forward to it.",
            SocketError.AddressNotAvailable =>
                $"{endPoint.Address} is not an address of this machine. Use one that is, or 0.0.0.0 for all.",
            _ => exception.Message,
        };

    private async Task ListenAsync(Port port, IPEndPoint endPoint)
    {
        if (port.Servers.Exists(server => Covers(server.EndPoint.Address, endPoint.Address)))
            return;

        if (!IsWildcard(endPoint.Address))
        {
            port.Servers.Add(Open(port, endPoint));
            return;
        }

        // A wildcard cannot be bound beside single addresses, and takes their place.
        var singles = port.Servers.ConvertAll(server => server.EndPoint);
        await CloseAsync(port);
        try
        {
            port.Servers.Add(OpenWildcard(port, endPoint.Port));
        }
        catch (SocketException)
        {
            port.Servers.AddRange(singles.Select(single => Open(port, single)));
            throw;
        }
    }

    // The IPv6 wildcard is bound for both families, and the IPv4 wildcard for its own only.
    private static bool Covers(IPAddress bound, IPAddress wanted)
    {
        if (bound.Equals(wanted) || bound.Equals(IPAddress.IPv6Any))
            return true;

        return bound.Equals(IPAddress.Any) && wanted.AddressFamily == AddressFamily.InterNetwork;
    }

    // CAs try IPv6 first, so "all addresses" means both families wherever the machine has them.
    private SocketServer OpenWildcard(Port port, int number)
    {
        try
        {
            return Open(port, new IPEndPoint(IPAddress.IPv6Any, number));
        }
        catch (SocketException)
        {
            return Open(port, new IPEndPoint(IPAddress.Any, number));
        }
    }

    private SocketServer Open(Port port, IPEndPoint endPoint) =>
        new(
            endPoint,
            async (socket, stop) =>
            {
                using var deadline = new Deadline(ConnectionTimeout, time, stop);
                await port.Responder.ServeAsync(socket, deadline.Token);
            },
            time
        );

    private async Task LeaveAsync(int number)
    {
        var port = _ports[number];
        port.Users--;
        if (port.Users > 0)
            return;

        _ports.TryRemove(number, out _);
        await using (port.Lease)
            await CloseAsync(port);
    }

    private static async Task CloseAsync(Port port)
    {
        foreach (var server in port.Servers)
            await server.DisposeAsync();
        port.Servers.Clear();
    }

    private sealed record Port(IAsyncDisposable Lease)
    {
        public ChallengeResponder Responder { get; } = new();

        public List<SocketServer> Servers { get; } = [];

        public int Users { get; set; }
    }
}
