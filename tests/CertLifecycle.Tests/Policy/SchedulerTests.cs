using CertLifecycle.Acme;

namespace CertLifecycle.Tests.Policy;

public sealed class SchedulerTests : KitRig
{
    [Fact]
    public async Task Service_WakesAtTheDueTime_NotAtTheNextCheck()
    {
        Configure = options =>
        {
            options.CheckInterval = Days(1);
            options.Schedule.RenewalDays = 2.3;
        };
        Start();

        await DriveAsync(Days(3));

        Assert.Equal([Origin, Origin.AddDays(2.3)], Kit.Writes.Select(write => write.At));
    }

    [Fact]
    public async Task DailyWindow_HoldsRoutineRenewals_ButNotUrgentOnes()
    {
        Kit.Clock.SetLocalTimeZone(TimeZoneInfo.CreateCustomTimeZone("east", Hours(3), "east", "east"));
        Configure = options =>
        {
            options.StartBoundary = Hours(9);
            options.RandomDelay = Hours(2);
            options.Schedule.RenewalDays = 2;
        };
        Start();

        await DriveAsync(Days(2.9));
        await Manager.RevokeAsync("shop");
        Start();
        await DriveAsync(default);

        Assert.Equal(3, Kit.Writes.Count);
        Assert.Equal(Origin, Kit.Writes[0].At);
        Assert.Equal(Now, Kit.Writes[2].At);
        Assert.InRange(Kit.Writes[1].At, Origin.AddDays(2).AddHours(6), Origin.AddDays(2).AddHours(8));
    }

    [Fact]
    public async Task DailyWindow_NeverLetsAShortCertificateExpire()
    {
        Ca.Options.Lifetime = Hours(12);
        Ca.Options.OffersRenewalInfo = false;
        Configure = options => options.StartBoundary = Hours(9);
        Start();

        await DriveAsync(Days(5));

        Assert.All(Ca.Certificates.Zip(Ca.Certificates.Skip(1)), pair =>
            Assert.InRange(pair.Second.NotBefore - pair.First.NotBefore, Hours(6), Hours(9))
        );
        Assert.True(Ca.Certificates[^1].NotAfter > Now);
    }

    [Fact]
    public async Task Work_IsBounded_AndNearestExpiryFirst()
    {
        Ca.Options.ChooseLifetime = names => Days(40 - (names[0][0] - 'a'));
        StartWith();
        foreach (var id in "abcdef")
            await Manager.CreateAsync(Define($"{id}", name: $"{id}.example.com"));
        var running = 0;
        var most = 0;
        Wire.On("new-order", async call =>
        {
            most = Math.Max(most, Interlocked.Increment(ref running));
            await Tools.EventuallyAsync(() => most >= 2);
            await Task.Delay(20);
            Interlocked.Decrement(ref running);
            return await call.Forward();
        });
        Configure = options => options.MaxConcurrentRenewals = 2;
        StartWith();
        await DriveAsync(default);
        Assert.Equal(2, most);

        Configure = options => options.MaxConcurrentRenewals = 1;
        StartWith();
        Kit.Clock.Advance(Days(30));
        await DriveAsync(default);
        Assert.Equal("fedcba", string.Concat(Kit.Writes.Skip(6).Select(write => write.Context.RenewalId)));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task HungHook_IsEndedAtTheTimeLimit_AndRetried(bool heedsCancellation)
    {
        var gate = new Gate { Heeds = heedsCancellation };
        Kit.RealSteps.Add(typeof(Hanging));
        StartWith(builder =>
            builder
                .AddCertificate("shop", certificate =>
                    Shop(certificate).AddHook<Hanging>(new Step("hanging")).RunAfter("tidy")
                )
                .Services.AddSingleton(gate)
        );
        var run = Manager.RenewAsync("shop");
        await gate.Entered.Task;

        Kit.Clock.Advance(Hours(1.99));
        Assert.False(run.IsCompleted);
        await Tools.EventuallyAsync(() =>
        {
            Kit.Clock.Advance(TimeSpan.FromSeconds(10));
            return run.IsCompleted;
        });

        Failure(await run, ErrorKind.Delivery, "ExecutionTimeLimit");
        Assert.False(Assert.Single(Kit.ScriptRuns).Context.Succeeded);
        await RunForAsync(Hours(1));
        Assert.Single(Kit.HookRuns);
        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task RequestsToLetsEncrypt_AreSpaced()
    {
        var throttle = new RequestThrottle(Kit.Clock);
        var directory = new AcmeDirectory(
            new("https://ca.test/nonce"),
            new("https://ca.test/account"),
            new("https://ca.test/order"),
            Now
        );
        var turns = Enumerable
            .Range(0, 100)
            .Select(_ => throttle.WaitAsync(directory.NewNonce, directory, default))
            .ToList();

        Kit.Clock.Advance(TimeSpan.FromSeconds(1));

        Assert.InRange(turns.Count(turn => turn.IsCompleted), 15, 19);
        Kit.Clock.Advance(TimeSpan.FromSeconds(6));
        await Task.WhenAll(turns);
    }

    private sealed class Gate
    {
        public bool Heeds { get; init; }

        public TaskCompletionSource Entered { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);
    }

    private sealed class Hanging(Gate gate) : IDeployHook
    {
        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
        {
            var isFirstCall = gate.Entered.TrySetResult();
            if (!isFirstCall)
                return Task.CompletedTask;

            return Task.Delay(Timeout.Infinite, gate.Heeds ? cancellationToken : default);
        }
    }
}

public sealed class ClockJumpTests : Rig
{
    [Fact]
    public async Task SuspendAndAClockSetBack_DelayNothingByMoreThanAMinute()
    {
        var kit = new TestKit();
        var clock = new JumpingClock(kit.Clock);
        await using var ca = new TestCa(clock)
        {
            Options =
            {
                Validation = TestValidation.PreApproved,
                OffersRenewalInfo = false,
                OffersCrl = false,
            },
        };
        StartWith(builder =>
            builder
                .AddCertificate("shop", certificate => certificate.ForNames("shop.example.com"))
                .UseHttpHandler(_ => ca.CreateHandler())
                .Services.AddSingleton<TimeProvider>(clock)
        );
        await StartServiceAsync();
        await Tools.EventuallyAsync(async () => (await Manager.GetAsync("shop")).History.Count == 1);

        // The timers do not notice the jump, as after a suspend.
        clock.Jump = TimeSpan.FromDays(56);
        await WithinMinutesAsync(async () => (await Manager.GetAsync("shop")).History.Count == 2);

        // A failure under a clock that was a year ahead must not hold the retry for a year.
        ca.Faults.Outage(TimeSpan.FromDays(1), kit.Clock.GetUtcNow().AddDays(365));
        clock.Jump = TimeSpan.FromDays(365);
        await WithinMinutesAsync(async () => (await Manager.GetAsync("shop")).History.Count >= 3);
        clock.Jump = TimeSpan.FromDays(115);
        await WithinMinutesAsync(() => Task.FromResult(ca.Certificates.Count == 3));

        async Task WithinMinutesAsync(Func<Task<bool>> done)
        {
            await Task.Delay(100);
            var left = 12;
            await Tools.EventuallyAsync(
                async () =>
                {
                    kit.Clock.Advance(TimeSpan.FromSeconds(left-- > 0 ? 10 : 0));
                    await Task.Delay(30);
                    return await done();
                },
                () => Log
            );
        }
    }

    private sealed class JumpingClock(TimeProvider inner) : TimeProvider
    {
        public TimeSpan Jump { get; set; }

        public override DateTimeOffset GetUtcNow() => inner.GetUtcNow() + Jump;

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) =>
            inner.CreateTimer(callback, state, dueTime, period);
    }
}
