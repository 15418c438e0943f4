using static CertLifecycle.RenewalCondition;
using static CertLifecycle.Tests.Planning.Situation;

namespace CertLifecycle.Tests.Planning;

/// <summary>For each situation, the first thing that a run does and the condition that is reported.</summary>
public sealed class DecisionTableTests
{
    private static readonly Dictionary<string, Row> Table = new()
    {
        ["Issuing: nothing to do"] = new(new Situation(), "wait 6 h", Valid),
        ["Issuing: no certificate"] = new(
            new Situation { Certificate = null, Deliveries = [] },
            "issue (NoCertificate)",
            Due
        ),
        ["Issuing: old enough"] = new(new Situation { Certificate = Aged(60) }, "issue (Age)", Due),
        ["Issuing: due before the CA is asked again"] = new(
            new Situation { Certificate = Aged(54.875) },
            "wait 3 h",
            Valid
        ),
        ["Issuing: other names"] = new(
            new Situation { Wanted = Request with { Names = ["blog.example.com"] } },
            "issue (NamesChanged)",
            Due
        ),
        ["Issuing: another key type"] = new(
            new Situation { Wanted = Request with { KeyType = KeyType.P384 } },
            "issue (SettingsChanged)",
            Due
        ),
        ["Issuing: issued by a fallback CA"] = new(
            new Situation { Certificate = Aged(10) with { Request = Request with { Issuer = "fallback" } } },
            "wait 6 h",
            Valid
        ),
        ["Issuing: issued by a CA that is no longer used"] = new(
            new Situation { Certificate = Aged(10) with { Request = Request with { Issuer = "old" } } },
            "issue (SettingsChanged)",
            Due
        ),
        ["Issuing: its record is lost"] = new(
            new Situation { Certificate = Aged(10) with { Unusable = true } },
            "issue (Unusable)",
            Due
        ),
        ["Issuing: given for renewal"] = new(
            new Situation { Certificate = Aged(10) with { ToReplace = true }, Deliveries = [] },
            "issue (GivenForRenewal)",
            Due
        ),
        ["Issuing: the CA's window has come"] = new(
            new Situation { CaWindow = new(Now.AddHours(-3), Now.AddHours(-1), Now.AddDays(-1)) },
            "issue (CaSchedule)",
            Due
        ),
        ["Issuing: another client's is in use"] = new(
            new Situation
            {
                Certificate = null,
                Inherited = new(Now.AddHours(48)) { Request = Request.GetHash() },
            },
            "wait 48 h",
            Valid
        ),
        ["Issuing: another client's is for other names"] = new(
            new Situation
            {
                Certificate = null,
                Inherited = new(Now.AddHours(48)) { Request = "other" },
            },
            "issue (NoCertificate)",
            Due
        ),
        ["Issuing: forced"] = new(new Situation { Force = true }, "issue (Forced)", Valid),
        ["Issuing: forced while paused"] = new(new Situation { Force = true, IsActive = false }, "wait 6 h", Valid),
        ["Issuing: due while paused"] = new(
            new Situation { Certificate = Aged(60), IsActive = false },
            "wait 6 h",
            Due
        ),
        ["Issuing: due with a key to reuse"] = new(
            new Situation { Certificate = Aged(60), ReusesKey = true },
            "check for revocation",
            Due
        ),
        ["Issuing: due and not installed"] = new(
            new Situation { Certificate = Aged(60), Deliveries = [] },
            "issue (Age)",
            NotInstalled
        ),
        ["Issuing: due outside the daily window"] = new(
            new Situation
            {
                Certificate = Aged(60),
                Window = new(TimeSpan.FromHours(2), TimeSpan.FromHours(4), TimeZoneInfo.Utc),
            },
            "wait 4 h",
            Due
        ),
        ["Issuing: changed outside the daily window"] = new(
            new Situation
            {
                Wanted = Request with { KeyType = KeyType.P384 },
                Window = new(TimeSpan.FromHours(2), TimeSpan.FromHours(4), TimeZoneInfo.Utc),
            },
            "issue (SettingsChanged)",
            Due
        ),
        ["Failures: backing off"] = new(
            new Situation { Certificate = Aged(60), Failure = FailedAs(ErrorKind.Validation, 2) },
            "wait 2 h",
            Failing
        ),
        ["Failures: the back-off is over"] = new(
            new Situation { Certificate = Aged(60), Failure = FailedAs(ErrorKind.Validation, -0.1) },
            "issue (Age)",
            Failing
        ),
        ["Failures: forced while backing off"] = new(
            new Situation
            {
                Certificate = Aged(60),
                Failure = FailedAs(ErrorKind.Validation, 2),
                Force = true,
            },
            "issue (Age)",
            Failing
        ),
        ["Failures: the settings have changed since"] = new(
            new Situation
            {
                Certificate = Aged(60),
                Failure = FailedAs(ErrorKind.Validation, 2),
                FailedSettings = "old",
            },
            "issue (Age)",
            Due
        ),
        ["Failures: failed under a clock that was ahead"] = new(
            new Situation { Certificate = Aged(60), Failure = FailedAs(ErrorKind.Validation, 102, hoursAgo: -100) },
            "issue (Age)",
            Failing
        ),
        ["Failures: a forced run failed and nothing is due"] = new(
            new Situation { Failure = FailedAs(ErrorKind.Validation, 2) },
            "wait 6 h",
            Valid
        ),
        ["Failures: keeping under the CA's limits"] = new(
            new Situation
            {
                Certificate = Aged(60),
                Failure = FailedAs(ErrorKind.RateLimited, 2) with { IsPacing = true },
            },
            "wait 2 h",
            Due
        ),
        ["Failures: declined"] = new(
            new Situation
            {
                Certificate = Aged(60),
                Failure = FailedAs(ErrorKind.Declined, -1),
                FailedSettings = Request.GetHash(),
            },
            "wait 6 h",
            Failing
        ),
        ["Failures: declined for other names"] = new(
            new Situation
            {
                Certificate = Aged(60),
                Failure = FailedAs(ErrorKind.Declined, -1),
                FailedSettings = "other",
            },
            "issue (Age)",
            Due
        ),
        ["Requests: waiting for the CA"] = new(
            new Situation { Certificate = Aged(60), Pending = Waiting(1) },
            "wait 1 h",
            Pending
        ),
        ["Requests: time to collect"] = new(new Situation { Pending = Waiting(-1) }, "issue (Age)", Pending),
        ["Requests: interrupted"] = new(
            new Situation { Pending = Waiting(0) with { CheckAt = null } },
            "issue (Age)",
            Pending
        ),
        ["Requests: to be collected at an impossible time"] = new(
            new Situation { Pending = Waiting(100) },
            "issue (Age)",
            Pending
        ),
        ["Requests: for names that are no longer wanted"] = new(
            new Situation { Pending = Waiting(-1) with { Request = Request with { Names = ["old.example.com"] } } },
            "wait 6 h",
            Valid
        ),
        ["Requests: given up"] = new(
            new Situation { Pending = UnderReview(-1) with { IsGivenUp = true } },
            "wait 6 h",
            Valid
        ),
        ["Requests: under review"] = new(new Situation { Pending = UnderReview(1) }, "wait 1 h", Pending),
        ["Requests: under review and a caller asks"] = new(
            new Situation { Pending = UnderReview(1), AsksForNews = true },
            "issue (Age)",
            Pending
        ),
        ["Requests: under review and rate limited"] = new(
            new Situation
            {
                Pending = UnderReview(1),
                AsksForNews = true,
                Failure = FailedAs(ErrorKind.RateLimited, 2),
            },
            "wait 2 h",
            Failing
        ),
        ["Requests: pending with a key to reuse"] = new(
            new Situation { Pending = Waiting(-1), ReusesKey = true },
            "issue (Age)",
            Pending
        ),
        ["Advice: never asked"] = new(new Situation { AskCaAt = null }, "ask the CA", Valid),
        ["Advice: asked under a clock that was ahead"] = new(
            new Situation { AskCaAt = Now.AddDays(30) },
            "ask the CA",
            Valid
        ),
        ["Advice: before a delivery"] = new(
            new Situation { AskCaAt = Now, Deliveries = [] },
            "ask the CA",
            NotInstalled
        ),
        ["Advice: not when due anyway"] = new(
            new Situation { Certificate = Aged(60), AskCaAt = Now },
            "issue (Age)",
            Due
        ),
        ["Advice: not about an expired certificate"] = new(
            new Situation
            {
                Certificate = Aged(91),
                AskCaAt = Now,
                Failure = FailedAs(ErrorKind.Validation, 2),
            },
            "wait 2 h",
            Failing
        ),
        ["Deliveries: sinks come first"] = new(
            new Situation { Deliveries = [] },
            "deliver pem (Created)",
            NotInstalled
        ),
        ["Deliveries: then hooks"] = new(
            new Situation { Deliveries = [Done("pem"), Done("reload", "previous")] },
            "deliver reload (Created)",
            NotInstalled
        ),
        ["Deliveries: an output was altered"] = new(
            new Situation { AlteredSinks = ["pem"] },
            "deliver pem (Created)",
            NotInstalled
        ),
        ["Deliveries: marked to run again"] = new(
            new Situation { Deliveries = [Done("pem"), Done("reload") with { Again = true }] },
            "deliver reload (Created)",
            NotInstalled
        ),
        ["Deliveries: hooks wait while no sink works"] = new(
            new Situation { Deliveries = [Failed("pem", 1)] },
            "wait 1 h",
            NotInstalled
        ),
        ["Deliveries: one sink is enough for the hooks"] = new(
            new Situation
            {
                Steps = [Sink("pem"), Sink("pfx"), Hook("reload")],
                Deliveries = [Failed("pem", 1), Done("pfx")],
            },
            "deliver reload (Created)",
            NotInstalled
        ),
        ["Deliveries: a sink that failed before a restart"] = new(
            new Situation { Deliveries = [Failed("pem", 1, hoursAgo: 2)] },
            "deliver pem (Created)",
            NotInstalled
        ),
        ["Deliveries: a hook that failed before a restart"] = new(
            new Situation { Deliveries = [Done("pem"), Failed("reload", 1, hoursAgo: 2)] },
            "wait 1 h",
            NotInstalled
        ),
        ["Deliveries: a failed hook whose settings have changed"] = new(
            new Situation { Deliveries = [Done("pem"), Failed("reload", 1) with { Stamp = "old" }] },
            "deliver reload (Created)",
            NotInstalled
        ),
        ["Deliveries: an optional hook has failed"] = new(
            new Situation
            {
                Steps = [Sink("pem"), Hook("report", isOptional: true)],
                Deliveries = [Done("pem"), Failed("report", 1)],
            },
            "wait 1 h",
            Valid
        ),
        ["Deliveries: a clean-up waits for the hooks"] = new(
            new Situation
            {
                Steps = [Sink("pem"), Hook("reload"), Hook("clean-up") with { IsLast = true }],
                Deliveries = [Done("pem"), Failed("reload", 1)],
            },
            "wait 1 h",
            NotInstalled
        ),
        ["Deliveries: another machine's record does not count"] = new(
            new Situation { Deliveries = [Done("pem") with { Node = "other" }] },
            "deliver pem (Created)",
            NotInstalled
        ),
        ["Deliveries: a shared hook that came later"] = new(
            new Situation { Steps = [Sink("pem"), SharedHook("shared", addedDaysAgo: 0.5)] },
            "wait 6 h",
            Valid
        ),
        ["Deliveries: a shared hook and a sink that wrote since"] = new(
            new Situation { Steps = [Sink("pem"), SharedHook("shared", addedDaysAgo: 2)] },
            "deliver shared (Created)",
            NotInstalled
        ),
        ["Deliveries: a shared hook that came first"] = new(
            new Situation { Steps = [SharedHook("shared", addedDaysAgo: 20)] },
            "deliver shared (Created)",
            NotInstalled
        ),
        ["Deliveries: not while paused"] = new(new Situation { Deliveries = [], IsActive = false }, "wait 6 h", Valid),
        ["Deliveries: hooks hear of a revocation first"] = new(
            new Situation { Certificate = Aged(10) with { RevokedAt = Now } },
            "deliver reload (Revoked)",
            NotInstalled
        ),
        ["Deliveries: even while paused"] = new(
            new Situation { Certificate = Aged(10) with { RevokedAt = Now }, IsActive = false },
            "deliver reload (Revoked)",
            NotInstalled
        ),
        ["Deliveries: then the revoked one is replaced"] = new(
            new Situation
            {
                Certificate = Aged(10) with { RevokedAt = Now },
                Deliveries = [Done("pem"), Done("reload"), Done("reload") with { Event = DeployEvent.Revoked }],
            },
            "issue (Revoked)",
            Due
        ),
        ["Deliveries: a hook that missed a revocation"] = new(
            new Situation
            {
                Previous = Aged(20, "previous") with { RevokedAt = Now },
                Deliveries =
                [
                    Done("pem"),
                    Done("reload"),
                    Failed("reload", -0.1) with
                    {
                        Event = DeployEvent.Revoked,
                        Thumbprint = "previous",
                    },
                ],
            },
            "deliver reload (Revoked)",
            NotInstalled
        ),
        ["Keys: delivered everywhere"] = new(new Situation { DiscardsKey = true }, "discard the key", Valid),
        ["Keys: another machine lags"] = new(
            new Situation
            {
                DiscardsKey = true,
                Deliveries = [Done("pem"), Done("reload"), Done("pem", "previous") with { Node = "other" }],
            },
            "wait 6 h",
            Valid
        ),
        ["Keys: an adopted key is kept"] = new(
            new Situation { DiscardsKey = true, Certificate = Aged(10) with { IsForeign = true } },
            "wait 6 h",
            Valid
        ),
        ["Keys: an output is lost and the key is gone"] = new(
            new Situation { Certificate = Aged(10) with { KeyDiscarded = true }, AlteredSinks = ["pem"] },
            "issue (KeyNotKept)",
            NotInstalled
        ),
        ["Keys: and that again within two days"] = new(
            new Situation
            {
                Certificate = Aged(1.875) with { KeyDiscarded = true, Reason = RenewalReason.KeyNotKept },
                AlteredSinks = ["pem"],
            },
            "wait 3 h",
            NotInstalled
        ),
    };

    public static TheoryData<string> Cases => [.. Table.Keys];

    internal static IEnumerable<Situation> Situations => Table.Values.Select(row => row.Situation);

    [Theory]
    [MemberData(nameof(Cases))]
    public void TheNextAction_IsThatOfTheTable(string name) =>
        Assert.Equal(Table[name].Action, Table[name].Situation.DescribeNextAction());

    [Theory]
    [MemberData(nameof(Cases))]
    public void TheCondition_IsThatOfTheTable(string name) =>
        Assert.Equal(Table[name].Condition, Table[name].Situation.GetCondition());

    private sealed record Row(Situation Situation, string Action, RenewalCondition Condition);
}
