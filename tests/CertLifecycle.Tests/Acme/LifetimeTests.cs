namespace CertLifecycle.Tests.Acme;

public sealed class LifetimeTests : KitRig
{
    [Fact]
    public async Task ALifetime_IsAskedFor_AndAChangeMakesTheRenewalDue()
    {
        Start();
        await RunForAsync();

        StartWithLifetime(Days(3));
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(Days(3), Ca.Certificates[1].NotAfter - Ca.Certificates[1].NotBefore);
        Assert.Equal(Ca.Certificates[0].SerialNumber, Ca.Certificates[1].Replaces);
        Assert.DoesNotContain("Warning", Log);
    }

    [Fact]
    public async Task ACaThatRefusesIt_FailsTheRenewal_WithTheWayOut()
    {
        Ca.Options.AcceptsNotAfter = false;
        StartWithLifetime(Days(3));

        await ExpectFailureAsync(ErrorKind.Rejected, "asks for a lifetime", "--unset lifetime");
    }

    [Fact]
    public async Task AnIntermediateThatEndsSoon_IsLeftBehind_OnceTheCaHasANewOne()
    {
        Ca.Faults.UseIntermediate(Days(10));
        Start();
        await RunForAsync(Days(1));
        Assert.InRange((await StatusAsync()).InUseUntil.Value - Origin, Days(9.9), Days(10));

        Ca.Faults.UseIntermediate(Days(1000));
        await RunForAsync(Days(9));

        Assert.Equal(Ca.Certificates[1].NotAfter, (await StatusAsync()).InUseUntil);
    }

    [Theory]
    [InlineData(24, 24, 0)]
    [InlineData(24, 6, 3)]
    [InlineData(160, 168, 0)]
    public async Task ATimerThatSaysWhenItComesAgain_RenewsWhatWouldBeLateThen(int lifetime, int period, int delay)
    {
        Ca.Options.Lifetime = Hours(lifetime);
        Start();
        var options = new RenewOptions { NextRunIn = Hours(period + delay) };
        await Manager.RenewManyAsync(null, options);

        Kit.Clock.Advance(Hours(Math.Max(lifetime / 4.0, (lifetime / 2.0) - period - delay) + 0.5));
        var early = await Manager.RenewManyAsync(null, options);
        var again = await Manager.RenewManyAsync(null, options);

        Assert.Equal(RenewalOutcome.Issued, Assert.Single(early).Outcome);
        Assert.Equal(RenewalOutcome.UpToDate, Assert.Single(again).Outcome);
    }

    [Fact]
    public async Task TheCasExplanation_IsInTheNotice()
    {
        Start();
        await RunForAsync();
        Ca.Faults.MoveRenewalWindow(
            Ca.Certificates[0].SerialNumber,
            Now + Hours(7),
            Now + Hours(8),
            "https://ca.test/incident"
        );
        Ca.Faults.FailValidation("shop.example.com", Days(1));

        await RunForAsync(Hours(9));

        Assert.Contains("https://ca.test/incident", Assert.Single(Kit.Notifications).Message);
    }

    private void StartWithLifetime(TimeSpan lifetime) =>
        Start(shop => Shop(shop).UseAcme(acme => acme.Lifetime = lifetime));

    [Fact]
    public async Task AClockThatIsAheadByMoreThanALifetime_OrdersNothing()
    {
        Start();
        await RunForAsync();
        var useKit = Finish;
        var wrongClock = new Microsoft.Extensions.Time.Testing.FakeTimeProvider(Now + Days(100));
        Finish = builder =>
        {
            useKit(builder);
            builder.Services.AddSingleton<TimeProvider>(wrongClock);
        };
        Start();

        var result = Assert.Single(await Manager.RenewDueAsync());

        Assert.Equal(1, Ca.OrderCount);
        Assert.Contains("2400 hours ahead", result.Errors[0].Message);
    }
}
