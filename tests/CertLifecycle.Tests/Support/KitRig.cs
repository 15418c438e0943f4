using CertLifecycle.Services;

namespace CertLifecycle.Tests.Support;

/// <summary>
/// A rig whose applications run on the test kit: a memory store, recorded deliveries, and a clock that stands still.
/// </summary>
public abstract class KitRig : Rig
{
    protected KitRig()
        : this(new TestKit()) { }

    private KitRig(TestKit kit)
        : base(kit.Ca)
    {
        Kit = kit;
        Origin = Now;
        Finish = builder => builder.UseTestKit(kit).UseHttpHandler(_ => Wire);
    }

    internal TestKit Kit { get; }

    internal DateTimeOffset Origin { get; }

    internal DateTimeOffset Now => Kit.Clock.GetUtcNow();

    internal IEnumerable<NotificationKind> Notified => Kit.Notifications.Select(notification => notification.Kind);

    internal static TimeSpan Days(double days) => TimeSpan.FromDays(days);

    internal static TimeSpan Hours(double hours) => TimeSpan.FromHours(hours);

    /// <summary>Drives the real scheduler: lets its runs end, then moves the clock to where it would wake.</summary>
    internal static async Task DriveAsync(Scheduler scheduler, TestKit kit, DateTimeOffset end)
    {
        while (true)
        {
            var wakeAt = await scheduler.RunRoundAsync(default);
            if (scheduler.Running is { Count: > 0 } running)
                await Task.WhenAny(running);
            else if (kit.Clock.GetUtcNow() < end)
                kit.Clock.SetUtcNow(new[] { wakeAt, end }.Min());
            else
                return;
        }
    }

    internal Task DriveAsync(TimeSpan duration) =>
        DriveAsync(Services.GetRequiredService<Scheduler>(), Kit, Now + duration);

    internal Task RunForAsync(TimeSpan duration = default) => Kit.RunForAsync(Services, duration);

    internal async Task<CertificateStatus> StatusAsync() =>
        Assert.Single((await Manager.GetAsync("shop")).Certificates);

    internal static RenewalDefinition Define(string id, string friendlyName = null, string name = "shop.example.com") =>
        new CertificateBuilder(id).ForNames(name).ValidateWithHttp().SaveAsPem("tls").RunCommand("reload").Build() with
        {
            FriendlyName = friendlyName,
        };
}

/// <summary>A host's own source, whose answer a test sets.</summary>
internal sealed class Sites
{
    public Func<Task<string[]>> Get { get; set; }

    public Sites Give(params string[] names)
    {
        Get = () => Task.FromResult(names);
        return this;
    }
}

internal sealed class SiteNames(Sites sites) : INameSource
{
    public async ValueTask<NameSet> GetNamesAsync(CancellationToken cancellationToken) =>
        NameSet.Parse(await sites.Get());
}
