using System.Collections.Concurrent;
using CertLifecycle.Services;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Tests.Operations;

/// <summary>One renewal's trouble stays with it.</summary>
public sealed class IsolationTests : OperationsRig
{
    private readonly Hangs _hangs = new();

    public IsolationTests()
    {
        Kit.RealSteps.Add(typeof(HangingSink));
        Finish += builder => builder.Services.AddSingleton(_hangs).AddSingleton<IStepDecorator>(_hangs);
    }

    [Theory]
    [InlineData(1, true)]
    [InlineData(4, true)]
    [InlineData(4, false)]
    public async Task RenewalsThatKeepFailingSlowly_CannotHoldEverySlot(int slots, bool asService)
    {
        Configure = options => options.MaxConcurrentRenewals = slots;
        Ca.Options.ChooseLifetime = names => Days(names[0] == "shop.example.com" ? 6 : 1);
        StartWith(builder =>
        {
            builder.AddCertificate("shop", shop => shop.ForNames("shop.example.com").ValidateWithHttp());
            for (var index = 0; index < 20; index++)
            {
                builder.AddCertificate($"dead{index}", dead =>
                    dead.ForNames($"dead{index}.example.com").ValidateWithHttp()
                );
            }
        });
        await RunForAsync();
        for (var index = 0; index < 20; index++)
            Ca.Faults.FailValidation($"dead{index}.example.com", Days(100));

        // Their authorizations are still valid, so the account goes too.
        Ca.Faults.ForgetAccounts();
        await DailyAsync(2);

        // From now on their attempts take for ever, and they are ahead of the healthy one by their dates.
        _hangs.Validation = "dead";
        Kit.Clock.Advance(Days(0.9));
        using var stop = new CancellationTokenSource();
        Task running = asService
            ? Services.GetRequiredService<Scheduler>().RunAsync(stop.Token)
            : Manager.RenewDueAsync(stop.Token);
        await Tools.EventuallyAsync(() => _hangs.Count > 0);
        var dueAt = Origin + Days(3.1);
        await PumpAsync(
            UntilAsync(() => Now > dueAt + Hours(3) || CountCertificates("shop.example.com") == 2),
            TimeSpan.FromMinutes(1)
        );
        await stop.CancelAsync();
        _hangs.Release();
        await running.ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext
        );

        Assert.Equal(2, CountCertificates("shop.example.com"));
    }

    [Fact]
    public async Task ASinkThatBlocksInItsCheck_FailsOnlyItsOwnRenewal()
    {
        StartWith(builder =>
            builder
                .AddCertificate("mount", mount =>
                    mount.ForNames("mount.example.com").ValidateWithHttp().AddSink<HangingSink>(new Step("hanging"))
                )
                .AddCertificate("shop", shop => Shop(shop))
        );
        await RunForAsync();
        await Manager.RevokeAsync("shop");
        _hangs.Sink = true;

        var running = Manager.RenewDueAsync();
        await Tools.EventuallyAsync(() => CountCertificates("shop.example.com") == 2);
        var results = await PumpAsync(running, TimeSpan.FromSeconds(0.2));
        var again = await Manager.RenewDueAsync();
        _hangs.Release();

        Failure(results[0], ErrorKind.Delivery, "sinks[0] (hanging) hangs");
        Assert.Equal(RenewalOutcome.Issued, results[1].Outcome);
        Assert.Equal(RenewalOutcome.Failed, again[0].Outcome);
        Assert.Equal(1, _hangs.Count);
    }

    [Fact]
    public async Task AHookThatNeverReturns_IsNotStartedAgainAndAgain()
    {
        Kit.RealSteps.Add(typeof(EndlessHook));
        var calls = new ConcurrentQueue<DeliveryContext>();
        Configure = options => options.ExecutionTimeLimit = TimeSpan.FromMinutes(10);
        Finish += builder => builder.Services.AddSingleton(calls);
        Start(shop => Shop(shop).AddHook<EndlessHook>(new Step("endless")));

        for (var attempt = 0; attempt < 6; attempt++)
        {
            Kit.Clock.Advance(Hours(1.5));
            var running = Manager.RenewAsync("shop");
            await Tools.EventuallyAsync(() => running.IsCompleted || calls.Count > attempt);
            await PumpAsync(running, TimeSpan.FromMinutes(2));
        }

        Assert.Equal(3, calls.Count);
        Assert.Contains("Restart", Assert.Single((await Manager.GetAsync("shop")).Errors).Message);
    }

    [Fact]
    public async Task ATimersRun_WaitsOutAnotherNodesLongRun_InPlaceOfGivingUpEveryDay()
    {
        var store = new FaultyStore(Kit.Store);
        Finish += builder => builder.Services.AddSingleton<IRenewalStore>(store);
        Start();
        await using var othersRun = await Kit.Store.TryAcquireLeaseAsync("renewal~shop", default);

        var running = Manager.RenewDueAsync();
        await Tools.EventuallyAsync(() => store.LastLeaseAskedFor == "renewal~shop");
        Kit.Clock.Advance(Hours(1));
        await othersRun.DisposeAsync();
        var results = await PumpAsync(running, TimeSpan.FromSeconds(1));

        Assert.Equal(RenewalOutcome.Issued, Assert.Single(results).Outcome);
    }

    [Fact]
    public async Task AStoreThatNeverAnswers_EndsTheRun_AndTheNotifiersHear()
    {
        var store = new FaultyStore(Kit.Store) { Hangs = true };
        Finish += builder => builder.Services.AddSingleton<IRenewalStore>(store);
        Start();

        var thrown = await Assert.ThrowsAsync<CertLifecycleException>(() =>
            PumpAsync(Manager.RenewDueAsync(), TimeSpan.FromSeconds(1))
        );

        Assert.Contains("The store hangs", thrown.Message);
        Assert.Equal([NotificationKind.Failure], Notified);
    }

    [Fact]
    public async Task ARunThatHangs_DoesNotHoldBackTheWarningOfItsExpiry()
    {
        Start();
        await RunForAsync();
        Ca.Faults.ForgetAccounts();
        _hangs.Validation = "shop";
        Kit.Clock.Advance(Days(80));

        using var stop = new CancellationTokenSource();
        var running = Services.GetRequiredService<Scheduler>().RunAsync(stop.Token);
        await Tools.EventuallyAsync(() => _hangs.Count > 0);
        await PumpAsync(UntilAsync(() => Notified.Any()), TimeSpan.FromSeconds(10));
        var first = Kit.Notifications[0];
        await stop.CancelAsync();
        _hangs.Release();
        await running;

        Assert.Equal(NotificationKind.NearExpiry, first.Kind);
        Assert.Empty(first.Errors);
    }

    [Fact]
    public async Task ANameThatHasGoneForGood_IsTriedLessAndLess_AndAfterAMonthOnlyDegradesHealth()
    {
        StartWith(builder =>
            builder
                .AddCertificate("shop", shop => Shop(shop))
                .AddCertificate("gone", gone => gone.ForNames("gone.example.com").ValidateWithHttp())
        );
        await RunForAsync();
        Ca.Faults.FailValidation("gone.example.com", Days(1000));

        await DailyAsync(95);
        Assert.Equal(HealthStatus.Unhealthy, await HealthAsync());
        await DailyAsync(30);
        Assert.Equal(HealthStatus.Degraded, await HealthAsync());
        var ordersSoFar = Ca.OrderCount;
        await DailyAsync(240);

        Assert.InRange(Ca.OrderCount - ordersSoFar, 15, 30);
        Assert.Equal(RenewalCondition.Failing, (await Manager.GetAsync("gone")).Condition);
    }

    [Fact]
    public async Task TheOnlyName_StaysUnhealthyHoweverLongAgoItExpired()
    {
        Start();
        await RunForAsync();
        Ca.Faults.FailValidation("shop.example.com", Days(1000));

        await DailyAsync(130);

        Assert.Equal(HealthStatus.Unhealthy, await HealthAsync());
    }

    [Fact]
    public async Task OneNameOfSeveralFails_ByDefaultNoneIsRenewed()
    {
        Start(shop => Shop(shop).ForNames("old.example.com"));
        await RunForAsync();
        Ca.Faults.FailValidation("old.example.com", Days(1000));

        await DailyAsync(91);

        Assert.Single(Ca.Certificates);
    }

    private static async Task<bool> UntilAsync(Func<bool> condition)
    {
        await Tools.EventuallyAsync(condition);
        return true;
    }

    private int CountCertificates(string name) =>
        Ca.Certificates.Count(certificate => certificate.Names.Contains(name));

    /// <summary>Makes steps hang, whatever their tokens say.</summary>
    private sealed class Hangs : IStepDecorator
    {
        private readonly TaskCompletionSource _released = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private int _count;

        /// <summary>The start of the names whose validation hangs.</summary>
        public string Validation { get; set; }

        public bool Sink { get; set; }

        public int Count => _count;

        public void Release() => _released.TrySetResult();

        public Task HangAsync()
        {
            Interlocked.Increment(ref _count);
            return _released.Task;
        }

        public TSeam Decorate<TSeam>(Step step, TSeam instance)
            where TSeam : class =>
            typeof(TSeam) == typeof(IChallengeValidator) ? (TSeam)(object)new Validator(this) : instance;

        private sealed class Validator(Hangs hangs) : IChallengeValidator
        {
            public string ChallengeType => Challenge.Http01;

            public Uri GetWarmUpUrl(Challenge challenge) => null;

            public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) =>
                hangs.Validation is { } start && challenge.Identifier.Value.StartsWith(start, StringComparison.Ordinal)
                    ? hangs.HangAsync()
                    : Task.CompletedTask;

            public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;
        }
    }

    private sealed class HangingSink(Hangs hangs) : ICertificateSink
    {
        public Task<IReadOnlyList<SinkOutput>> WriteAsync(
            DeliveryContext context,
            CancellationToken cancellationToken
        ) => Task.FromResult<IReadOnlyList<SinkOutput>>([new SinkOutput("file", "/mnt/away/site.pem")]);

        public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken)
        {
            if (hangs.Sink)
                hangs.HangAsync().Wait(CancellationToken.None);

            return new(true);
        }
    }

    private sealed class EndlessHook(ConcurrentQueue<DeliveryContext> calls) : IDeployHook
    {
        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
        {
            calls.Enqueue(context);
            return new TaskCompletionSource().Task;
        }
    }
}
