using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Tests.Planning;

public sealed class DueRuleTests
{
    private static readonly DateTimeOffset Start = new(2030, 1, 1, 0, 0, 0, TimeSpan.Zero);
    private static readonly IssueRequest Request = new(["shop.example.com"], "ca", KeyType.P256);

    [Theory]
    [InlineData(0.5, 0.25, RenewalReason.Lifetime)]
    [InlineData(1, 0.5, RenewalReason.Lifetime)]
    [InlineData(7, 3.5, RenewalReason.Lifetime)]
    [InlineData(45, 30, RenewalReason.Lifetime)]
    [InlineData(90, 55, RenewalReason.Age)]
    [InlineData(100, 55, RenewalReason.Age)]
    [InlineData(102, 68, RenewalReason.Lifetime)]
    [InlineData(1095, 730, RenewalReason.Lifetime)]
    public void Defaults_FollowTheLifetime(double lifetime, double day, RenewalReason reason) =>
        Assert.Equal(new Due(reason, Start.AddDays(day)), DueRule.BySchedule(Facts(lifetime, 0.5), null, new()));

    [Theory]
    [InlineData(365, 100.0, null, null, null, 100)]
    [InlineData(90, 55.0, 10.0, null, null, 50)]
    [InlineData(90, 0.0, null, null, null, 60)]
    [InlineData(90, null, null, 40.0, null, 55)]
    [InlineData(90, null, null, null, 10.0, 80)]
    [InlineData(90, null, null, null, 100.0, 45)]
    public void Settings_GiveTheseDays(
        double lifetime,
        double? days,
        double? range,
        double? minimum,
        double? interval,
        double expected
    ) =>
        Assert.Equal(
            Start.AddDays(expected),
            DueRule
                .BySchedule(
                    Facts(lifetime, 0.5),
                    null,
                    new()
                    {
                        RenewalDays = days,
                        RenewalDaysRange = range,
                        RenewalMinimumValidDays = minimum,
                        RenewalIntervalDays = interval,
                    }
                )
                .At
        );

    [Fact]
    public void Window_TakesThePlaceOfTheFraction_ButNotOfTheMargin()
    {
        var schedule = new RenewalSchedule { RenewalDays = 0 };
        Assert.Equal(
            new Due(RenewalReason.CaSchedule, Start.AddDays(71)),
            DueRule.BySchedule(Facts(90, 0.25), new(Start.AddDays(70), Start.AddDays(74), Start), schedule)
        );
        Assert.Equal(
            new Due(RenewalReason.RemainingValidity, Start.AddDays(83)),
            DueRule.BySchedule(Facts(90, 0.25), new(Start.AddDays(95), Start.AddDays(99), Start), schedule)
        );
    }

    [Fact]
    public void AnyCase_IsDueAfterItArrivedAndNoLaterThanItEnds() =>
        ForAll(
            (facts, window, schedule) =>
                Assert.InRange(
                    DueRule.BySchedule(facts, window?.SeenAt == facts.ObtainedAt ? window : null, schedule).At,
                    facts.ObtainedAt.AddTicks(1),
                    facts.NotAfter
                )
        );

    [Fact]
    public void Defaults_LeaveAtLeastTheMarginAndUseAtLeastHalf() =>
        ForAll(
            (facts, window, _) =>
            {
                var lifetime = facts.NotAfter - facts.NotBefore;
                Assert.True(
                    facts.NotAfter - DueRule.BySchedule(facts, window, new()).At
                        >= new[] { TimeSpan.FromDays(7), lifetime / 3 }.Min()
                );
                Assert.True(DueRule.BySchedule(facts, null, new()).At - facts.NotBefore >= lifetime / 2);
            }
        );

    [Fact]
    public void AWindowThatANodeWithTheRightClockHasSeen_MakesNoLoopOnOneWhoseClockIsAhead()
    {
        var issued = DateTimeOffset.UnixEpoch;
        var obtained = issued.AddDays(40);
        var facts = new CertificateFacts("T", "1", issued, issued.AddDays(45), obtained, 0.5, default, Request);
        var window = new CaWindow(issued.AddDays(30), issued.AddDays(31), SeenAt: issued);

        Assert.Equal(obtained.AddDays(2), DueRule.BySchedule(facts, window, new()).At);
    }

    [Fact]
    public void Window_IsNeverOverrun_AndDisabledItChangesNothing() =>
        ForAll(
            (facts, window, schedule) =>
            {
                if (window?.Start > window?.SeenAt)
                    Assert.True(DueRule.BySchedule(facts, window, schedule).At <= window.End);
                Assert.Equal(
                    DueRule.BySchedule(facts, null, schedule),
                    DueRule.BySchedule(facts, window, schedule with { RenewalDisableServerSchedule = true })
                );
            }
        );

    [Fact]
    public void DueTime_DoesNotMoveWithTheClock_AndChangesAreDueNow() =>
        ForAll(
            (facts, window, schedule) =>
            {
                var order = new LineageState { Certificate = facts, Window = window };
                var now = facts.ObtainedAt.AddHours(facts.Jitter * 5000);
                Assert.Equal(
                    DueRule.Decide(Request, order, schedule, facts.ObtainedAt),
                    DueRule.Decide(Request, order, schedule, now)
                );
                Assert.Equal(
                    new Due(RenewalReason.NamesChanged, now),
                    DueRule.Decide(Request with { Names = ["shop.example.com", "b.example.com"] }, order, schedule, now)
                );
                Assert.Equal(
                    new Due(RenewalReason.SettingsChanged, now),
                    DueRule.Decide(Request with { KeyType = KeyType.P384 }, order, schedule, now)
                );
                order = order with { Certificate = facts with { RevokedAt = now } };
                Assert.Equal(new Due(RenewalReason.Revoked, now), DueRule.Decide(Request, order, schedule, now));
            }
        );

    [Fact]
    public void DailyWindow_GivesATimeInsideItOrTheWantedOne()
    {
        var random = new Random(7);
        var zone = TimeZoneInfo.CreateCustomTimeZone("east", TimeSpan.FromHours(5.5), "east", "east");
        for (var count = 0; count < 5000; count++)
        {
            var window = new DailyWindow(TimeSpan.FromHours(random.Next(24)), TimeSpan.FromHours(random.Next(8)), zone);
            var wanted = Start.AddMinutes(random.Next(100_000));
            var draw = random.NextDouble();
            var at = window.Defer(wanted, draw, wanted.AddDays(2));
            Assert.InRange(at - wanted, TimeSpan.Zero, TimeSpan.FromDays(1));
            Assert.InRange(
                ((at.ToOffset(zone.BaseUtcOffset).TimeOfDay - window.Start).TotalHours + 24) % 24,
                0,
                window.Spread.TotalHours + 1
            );
            Assert.Equal(at, window.Defer(at, draw, at.AddDays(2)));
            Assert.Equal(wanted, window.Defer(wanted, draw, wanted));
        }
    }

    private static CertificateFacts Facts(double lifetime, double draw) =>
        new("T", "01", Start, Start.AddDays(lifetime), Start, draw, DeployEvent.Created, Request);

    private static void ForAll(Action<CertificateFacts, CaWindow, RenewalSchedule> check)
    {
        var random = new Random(20300101);
        double? Maybe(double max) => random.Next(2) == 0 ? null : Math.Round(random.NextDouble() * max, random.Next(2));
        for (var count = 0; count < 20_000; count++)
        {
            var lifetime = 0.5 * Math.Pow(4000, random.NextDouble());
            var facts = Facts(lifetime, random.NextDouble()) with { ObtainedAt = Start.AddMinutes(random.Next(61)) };
            var opens = Start.AddDays(lifetime * ((random.NextDouble() * 1.4) - 0.2));
            var seen = facts.ObtainedAt.AddDays(random.Next(2) * random.NextDouble() * lifetime);
            check(
                facts,
                random.Next(3) == 0
                    ? null
                    : new CaWindow(opens, opens.AddDays(lifetime * random.NextDouble() / 10).AddSeconds(1), seen),
                new()
                {
                    RenewalDays = Maybe(400),
                    RenewalDaysRange = Maybe(60),
                    RenewalMinimumValidDays = Maybe(60),
                    RenewalIntervalDays = random.Next(4) == 0 ? Maybe(200) + 1 : null,
                }
            );
        }
    }
}
