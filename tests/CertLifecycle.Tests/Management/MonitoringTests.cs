using System.Collections.Concurrent;
using System.Diagnostics;
using System.Diagnostics.Metrics;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Tests.Management;

public sealed class MonitoringTests : KitRig
{
    public MonitoringTests() =>
        Finish += builder =>
            builder.Services.AddMetrics().AddHealthChecks().AddCheck<CertLifecycleHealthCheck>("certificates");

    [Fact]
    public async Task LongOutage_IsToldOnceAtEachTurn_AcrossRestarts_AndHealthFollows()
    {
        QuickRun.SkipSlowTest();
        Start();
        Assert.Equal("Degraded no certificate: shop", await HealthAsync());
        await RunForAsync();
        Ca.Faults.Outage(Days(40), Origin.AddDays(54));

        foreach (
            var (day, health) in new[]
            {
                (50, "Healthy "),
                (60, "Degraded failing: shop"),
                (70, "Degraded failing: shop"),
                (80, "Degraded near expiry: shop"),
                (91, "Unhealthy expired: shop"),
                (95, "Healthy "),
            }
        )
        {
            Start();
            await DriveAsync(Origin.AddDays(day) - Now);
            Assert.Equal(health, await HealthAsync());
        }

        Assert.Equal(
            [
                NotificationKind.Failure,
                NotificationKind.NearExpiry,
                NotificationKind.NearExpiry,
                NotificationKind.Recovery,
            ],
            Notified
        );
        Assert.Equal([55, 76, 90, 94], Kit.Notifications.Select(notification => (notification.At - Origin).Days));
        Assert.Contains("HTTP 503", Kit.Notifications[0].Message);
    }

    [Fact]
    public async Task Undelivered_Degrades_AndWarnsOfTheCertificateStillInUse()
    {
        Start(certificate => Shop(certificate).RunCommand("reload"));
        await RunForAsync();
        Kit.FailDelivery = delivery => delivery.Step.Type == "shell";

        await RunForAsync(Days(56));
        Assert.Equal("Degraded not installed: shop", await HealthAsync());
        await RunForAsync(Days(21));

        Assert.Equal([NotificationKind.Failure, NotificationKind.NearExpiry], Notified);
        Assert.Equal(Ca.Certificates[0].NotAfter, Kit.Notifications[1].NotAfter.Value);
        Assert.Equal(2, Ca.OrderCount);
    }

    [Fact]
    public async Task OneNodesFailure_IsNotCalledOffByAnother()
    {
        foreach (var node in "abab")
        {
            Configure = options => options.NodeName = $"{node}";
            Kit.FailDelivery = _ => node == 'a';
            Start();
            await RunForAsync(Hours(20));
        }

        Assert.Equal([NotificationKind.Failure], Notified);
    }

    [Fact]
    public async Task NotifierThatFails_GetsItLater_AndTheOthersNotTwice()
    {
        var flaky = new Flaky();
        Finish += builder => builder.Services.AddSingleton<INotifier>(flaky);
        Ca.Faults.Outage(Days(1));
        Start();

        await DriveAsync(Hours(5));

        Assert.Equal(3, flaky.Calls);
        Assert.Single(Kit.Notifications);
    }

    [Fact]
    public async Task StoreThatTakesNoWrite_IsToldOnce_AndTheServiceDoesNotSpin()
    {
        var store = new ReadOnlyStore(Kit.Store);
        Finish += builder => builder.Services.AddSingleton<IRenewalStore>(store);
        Start();
        await DriveAsync(Days(54.9));

        store.IsFull = true;
        await DriveAsync(Days(1));
        Assert.InRange(store.Refused, 1, 200);
        Assert.InRange(Ca.OrderCount, 1, 40);
        store.IsFull = false;
        await DriveAsync(Hours(3));

        Assert.Equal([NotificationKind.Failure, NotificationKind.Recovery], Notified);
        Assert.Equal(2, Ca.Certificates.Count);
    }

    [Fact]
    public async Task SchedulerThatStopsRunning_Degrades()
    {
        Start();
        await DriveAsync(default);

        Kit.Clock.Advance(TimeSpan.FromMinutes(11));

        Assert.StartsWith("Degraded The background service has stalled", await HealthAsync());
    }

    [Fact]
    public async Task Run_ReportsProgressSpansAndMetrics()
    {
        Start(certificate => Shop(certificate).RunCommand("reload"));
        ConcurrentQueue<string> measured = [],
            stages = [];
        ConcurrentQueue<Activity> spans = [];
        using var meters = new MeterListener
        {
            InstrumentPublished = (instrument, listener) => Listen(instrument, listener),
        };
        meters.SetMeasurementEventCallback<double>(
            (instrument, value, tags, _) =>
                measured.Enqueue(
                    $"{instrument.Name} {value} {string.Join(' ', tags.ToArray().Select(tag => tag.Value))}"
                )
        );
        meters.SetMeasurementEventCallback<long>(
            (instrument, value, tags, _) =>
                measured.Enqueue(
                    $"{instrument.Name} {value} {string.Join(' ', tags.ToArray().Select(tag => tag.Value))}"
                )
        );
        meters.Start();
        using var tracing = new ActivityListener
        {
            ShouldListenTo = source => source.Name == "CertLifecycle",
            Sample = (ref _) => ActivitySamplingResult.AllData,
            ActivityStopped = spans.Enqueue,
        };
        ActivitySource.AddActivityListener(tracing);
        using var parent = new Activity("test").Start();
        Kit.FailDelivery = delivery => delivery.Step.Type == "shell";

        await Manager.RenewAsync(
            "shop",
            new RenewOptions { Progress = new Reporter(progress => stages.Enqueue($"{progress.Stage}")) }
        );
        meters.RecordObservableInstruments();

        Assert.Equal(
            ["Ordering", "Validating", "Finalizing", "Delivering", "Delivering", "Checking", "Finished"],
            stages
        );
        Assert.All(
            [
                "certlifecycle.runs 1 Failed Delivery",
                "certlifecycle.run.duration 0 Failed Delivery",
                "certlifecycle.step.duration 0 Delivering shell True",
                "certlifecycle.certificate.time_to_expiry 7776000 shop",
                "certlifecycle.renewals 1 NotInstalled",
                "certlifecycle.renewals 0 Valid",
            ],
            expected => Assert.Contains(expected, measured)
        );
        var run = spans.Single(span => span.ParentSpanId == parent.SpanId);
        Assert.Equal("shop", run.GetTagItem("certlifecycle.renewal.id"));
        Assert.Equal(ActivityStatusCode.Error, run.Status);
        Assert.Equal(
            ["acme Unset", "pem Unset", "shell Error", "acme Unset"],
            spans
                .Where(span => span.Parent == run)
                .Select(span => $"{span.GetTagItem("certlifecycle.step.type")} {span.Status}")
        );
    }

    private void Listen(Instrument instrument, MeterListener listener)
    {
        if (instrument.Meter.Scope == Services.GetRequiredService<IMeterFactory>())
            listener.EnableMeasurementEvents(instrument);
    }

    private async Task<string> HealthAsync()
    {
        var entry = (await Services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Entries[
            "certificates"
        ];
        return $"{entry.Status} {entry.Description}";
    }

    private sealed class Reporter(Action<RenewalProgress> report) : IProgress<RenewalProgress>
    {
        public void Report(RenewalProgress value) => report(value);
    }

    private sealed class Flaky : INotifier
    {
        public int Calls { get; private set; }

        public Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
        {
            Calls++;
            if (Calls < 3)
                throw new IOException("No mail today.");

            return Task.CompletedTask;
        }
    }

    private sealed class ReadOnlyStore(IRenewalStore inner) : Storage.ForwardingStore(inner)
    {
        public bool IsFull { get; set; }

        public int Refused { get; private set; }

        public override Task<string> TryWriteAsync(
            RecordKey key,
            ReadOnlyMemory<byte> content,
            string expectedVersion,
            CancellationToken cancellationToken
        )
        {
            if (!IsFull)
                return base.TryWriteAsync(key, content, expectedVersion, cancellationToken);

            Refused++;
            throw new IOException($"The disk is full, {Refused} times now.");
        }
    }
}
