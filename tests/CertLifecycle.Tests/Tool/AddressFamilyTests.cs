using System.Net;

namespace CertLifecycle.Tests.Tool;

/// <summary>A host whose IPv6 address drops packets is reached at its IPv4 address.</summary>
public sealed class AddressFamilyTests : ToolRig
{
    [Fact]
    public async Task ACaWhoseIPv6AddressDropsPackets_IsReachedByIPv4()
    {
        var directory = new UriBuilder(Ca.Listen()) { Host = "localhost" }.Uri;
        using var hole = await BlackHole.OpenAsync(new IPEndPoint(IPAddress.IPv6Loopback, directory.Port));
        Write("state/settings.json", """{ "Acme": { "RequestTimeout": 20 } }""");

        await RunWithBothFamiliesAsync(
            $"acme enroll --directory {directory} --ca-bundle root.pem --accept-tos --notaskscheduler --listen {Http} --dns-names shop.example.com"
        );

        Assert.Single(Ca.Certificates);
    }

    [Fact]
    public async Task AHooksServerWhoseIPv6AddressDropsPackets_IsReachedByIPv4()
    {
        var origin = await WebServer.StartAsync(this, (_, _) => Task.CompletedTask);
        var url = new UriBuilder(origin) { Host = "localhost" }.Uri;
        using var hole = await BlackHole.OpenAsync(new IPEndPoint(IPAddress.IPv6Loopback, url.Port));
        await RunAsync($"{Enroll} --id shop --dns-names shop.example.com");
        await RunAsync(
            $"edit --id shop --step hooks --type webhook --set url={url} --set secret=a-secret-for-the-receiver --set timeout=20"
        );

        await RunWithBothFamiliesAsync("renew");

        Assert.Equal("ok", (await RunAsync("hooks history")).Trim().Split(' ')[^1]);
    }

    private async Task RunWithBothFamiliesAsync(string arguments)
    {
        await Namespaces.RequireAsync();
        Write("hosts", "::1 localhost\n127.0.0.1 localhost\n");
        await RunAsync($"unshare -m sh -ec 'mount --bind hosts /etc/hosts; certlifecycle {arguments}'");
    }
}
