using System.Collections.Concurrent;
using CertLifecycle.Testing.Kit;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Microsoft.Extensions.Time.Testing;

namespace CertLifecycle.Testing;

/// <summary>
/// A CA, a store and a clock in memory, with a record of what the sinks, hooks and notifiers would have done.
/// Put it into a host with <see cref="TestKitExtensions.UseTestKit"/>; one kit may serve several hosts, one after
/// another.
/// </summary>
public sealed class TestKit
{
    private readonly ConcurrentQueue<RecordedDelivery> _writes = new();
    private readonly ConcurrentQueue<RecordedDelivery> _hookRuns = new();
    private readonly ConcurrentQueue<RecordedScript> _scriptRuns = new();
    private readonly ConcurrentQueue<Notification> _notifications = new();

    /// <summary>Makes a kit whose clock starts at the given time, by default the start of 2030.</summary>
    public TestKit(DateTimeOffset? start = null)
    {
        Clock = new FakeTimeProvider(start ?? new DateTimeOffset(2030, 1, 1, 0, 0, 0, TimeSpan.Zero));
        Ca = new TestCa(Clock) { Options = { Validation = TestValidation.AlwaysValid } };
        Horizon = new TestHorizon(Ca);
    }

    /// <summary>The host's clock. It moves only when told.</summary>
    public FakeTimeProvider Clock { get; }

    /// <summary>The CA that answers for every ACME directory.</summary>
    public TestCa Ca { get; }

    /// <summary>The server that answers for every Horizon endpoint. Give it the host's account and profiles.</summary>
    public TestHorizon Horizon { get; }

    /// <summary>The host's store.</summary>
    public MemoryStore Store { get; } = new();

    /// <summary>The classes of sinks, hooks and scripts that are to run for real as well as be recorded.</summary>
    public ISet<Type> RealSteps { get; } = new HashSet<Type>();

    /// <summary>Makes a sink or a hook fail whenever it returns true.</summary>
    public Func<RecordedDelivery, bool>? FailDelivery { get; set; }

    /// <summary>The sinks' successful writes, oldest first.</summary>
    public IReadOnlyList<RecordedDelivery> Writes => [.. _writes];

    /// <summary>The hooks' successful runs, oldest first.</summary>
    public IReadOnlyList<RecordedDelivery> HookRuns => [.. _hookRuns];

    /// <summary>The runs of pre- and post-execution scripts, oldest first.</summary>
    public IReadOnlyList<RecordedScript> ScriptRuns => [.. _scriptRuns];

    /// <summary>The notifications, oldest first.</summary>
    public IReadOnlyList<Notification> Notifications => [.. _notifications];

    /// <summary>
    /// Lets time pass for a host, in place of its background service: the clock stops at each moment with work, and at
    /// each <see cref="CertLifecycleOptions.CheckInterval"/>, and that work is done. With a duration of zero it does
    /// what is due now.
    /// </summary>
    public async Task RunForAsync(
        IServiceProvider services,
        TimeSpan duration,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(duration, TimeSpan.Zero);
        if (services.GetService<TimeProvider>() != Clock)
        {
            throw new InvalidOperationException(
                "These services do not run on this kit's clock. "
                    + "Call UseTestKit with this kit, after every other registration."
            );
        }

        var manager = services.GetRequiredService<ICertificateManager>();
        var interval = services.GetRequiredService<IOptions<CertLifecycleOptions>>().Value.CheckInterval;
        var scheduler = new SimulatedScheduler(manager, Clock, interval);
        await scheduler.RunForAsync(duration, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>Throws if the test makes this delivery fail. The caller records it once it has succeeded.</summary>
    internal RecordedDelivery BeginDelivery(Step step, DeliveryContext context)
    {
        var delivery = new RecordedDelivery(Clock.GetUtcNow(), step, context);
        if (FailDelivery?.Invoke(delivery) == true)
            throw new CertLifecycleException(ErrorKind.Delivery, "The test made it fail.");

        return delivery;
    }

    internal void RecordWrite(RecordedDelivery delivery) => _writes.Enqueue(delivery);

    internal void RecordHookRun(RecordedDelivery delivery) => _hookRuns.Enqueue(delivery);

    internal void Record(Step step, ExecutionScriptContext context) =>
        _scriptRuns.Enqueue(new RecordedScript(Clock.GetUtcNow(), step, context));

    internal void Record(Notification notification) => _notifications.Enqueue(notification);
}

/// <summary>One call of a sink or a hook.</summary>
/// <param name="At">When, by the kit's clock.</param>
/// <param name="Step">Its type and settings.</param>
/// <param name="Context">What it was given.</param>
public sealed record RecordedDelivery(DateTimeOffset At, Step Step, DeliveryContext Context);

/// <summary>One call of a pre- or post-execution script.</summary>
/// <param name="At">When, by the kit's clock.</param>
/// <param name="Step">Its type and settings.</param>
/// <param name="Context">What it was given.</param>
public sealed record RecordedScript(DateTimeOffset At, Step Step, ExecutionScriptContext Context);
