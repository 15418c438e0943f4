using CertLifecycle;
using CertLifecycle.Testing;
using Microsoft.Extensions.DependencyInjection;
using Xunit;

namespace HostTests;

public sealed class ShopTests
{
    [Fact]
    public async Task RenewsWithinSixtyDaysAndReloadsNginx()
    {
        var kit = new TestKit();
        await using var host = new ServiceCollection()
            .AddShopCertificates()
            .UseTestKit(kit)
            .Services.BuildServiceProvider();

        await kit.RunForAsync(host, TimeSpan.FromDays(60), TestContext.Current.CancellationToken);

        Assert.Equal([DeployEvent.Created, DeployEvent.Renewed], kit.HookRuns.Select(run => run.Context.Event));
        Assert.Equal("nginx -s reload", kit.HookRuns[1].Step.Json.GetProperty("command").GetString());
    }

    [Fact]
    public async Task OutlastsAWeekWithoutTheCaAndSaysSoOnce()
    {
        var kit = new TestKit();
        await using var host = new ServiceCollection()
            .AddShopCertificates()
            .UseTestKit(kit)
            .Services.BuildServiceProvider();
        kit.Ca.Faults.Outage(TimeSpan.FromDays(7), start: kit.Clock.GetUtcNow().AddDays(54));

        await kit.RunForAsync(host, TimeSpan.FromDays(62), TestContext.Current.CancellationToken);

        Assert.Equal(2, kit.Writes.Count);
        Assert.Equal(
            [NotificationKind.Failure, NotificationKind.Recovery],
            kit.Notifications.Select(notification => notification.Kind)
        );
    }
}
