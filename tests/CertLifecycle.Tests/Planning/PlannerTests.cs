using CertLifecycle.Planning;
using CertLifecycle.State;
using static CertLifecycle.Tests.Planning.Situation;

namespace CertLifecycle.Tests.Planning;

/// <summary>
/// Whole runs of the planner, in which each action is answered by the transition that its executor would give.
/// </summary>
public sealed class PlannerTests
{
    [Fact]
    public void ARenewal_IssuesThenWritesThenRunsHooksThenAsksTheCa() =>
        Assert.Equal(
            ["issue (Age)", "deliver pem (Renewed)", "deliver reload (Renewed)", "ask the CA", "wait 6 h"],
            Run(new() { Certificate = Aged(60) })
        );

    [Fact]
    public void ARevokedCertificate_IsAnnouncedBeforeItIsReplaced()
    {
        var actions = Run(new() { Certificate = Aged(10) with { RevokedAt = Now } });

        Assert.Equal(["deliver reload (Revoked)", "issue (Revoked)", "deliver pem (Renewed)"], actions.Take(3));
    }

    [Fact]
    public void AForcedRun_IssuesOnce() =>
        Assert.Single(Run(new() { Force = true }), action => action.StartsWith("issue", StringComparison.Ordinal));

    [Fact]
    public void AKeyToReuse_IsCheckedOnceBeforeTheIssuance() =>
        Assert.Equal(
            ["check for revocation", "issue (Age)"],
            Run(new() { Certificate = Aged(60), ReusesKey = true }).Take(2)
        );

    [Fact]
    public void AnAlteredOutput_IsWrittenAgain_AndTheHooksFollow() =>
        Assert.Equal(
            ["deliver pem (Created)", "deliver reload (Created)", "wait 6 h"],
            Run(new() { AlteredSinks = ["pem"] })
        );

    [Fact]
    public void AKeyThatIsNotKept_IsDiscardedAfterTheLastHook() =>
        Assert.Equal(
            ["deliver pem (Created)", "deliver reload (Created)", "discard the key", "wait 6 h"],
            Run(new() { Deliveries = [], DiscardsKey = true })
        );

    [Fact]
    public void ARecordThatHasChanged_IsVerifiedBeforeAnythingElse()
    {
        var lineage = new Situation { Certificate = Aged(60) }.ToSnapshot() with { NeedsVerifying = true };

        Assert.IsType<PlannedAction.Verify>(Planner.Next(lineage, new RunProgress(), Now));
    }

    [Fact]
    public void ARun_Ends_EvenIfNoActionChangesAnything() =>
        Assert.All(Mixtures(), situation => Assert.StartsWith("wait", Run(situation, (_, _) => Transitions.None)[^1]));

    [Fact]
    public void TheSchedulersTime_HasCome_ExactlyWhenARunWouldAct() => Assert.All(Mixtures(), situation =>
        {
            var lineage = situation.ToSnapshot();
            var wouldAct = Planner.Next(lineage, new RunProgress(), Now) is not PlannedAction.Wait;

            Assert.Equal(wouldAct, Planner.GetNextRun(lineage, Now) <= Now);
        });

    /// <summary>The table's situations, and seeded ones that take each part from another row.</summary>
    private static IEnumerable<Situation> Mixtures()
    {
        var rows = DecisionTableTests.Situations.ToArray();
        var random = new Random(1);
        return rows.Concat(
            Enumerable
                .Range(0, 3000)
                .Select(_ =>
                    Any() with
                    {
                        Certificate = Any().Certificate,
                        Pending = Any().Pending,
                        Failure = Any().Failure,
                        Deliveries = Any().Deliveries,
                        AskCaAt = Any().AskCaAt,
                        Window = Any().Window,
                    }
                )
        );

        Situation Any() => rows[random.Next(rows.Length)];
    }

    private static List<string> Run(Situation situation) => Run(situation, Succeed);

    private static List<string> Run(Situation situation, Func<LineageSnapshot, PlannedAction, Transition> execute)
    {
        var lineage = situation.ToSnapshot();
        var progress = situation.Start();
        List<string> actions = [];
        while (actions.Count < 20)
        {
            var action = Planner.Next(lineage, progress, Now);
            actions.Add(Describe(action));
            if (action is PlannedAction.Wait)
                break;

            lineage = lineage with { State = execute(lineage, action)(lineage.State) };
            if (action is PlannedAction.Deliver { Delivery.Key: var written })
                lineage = lineage with { Outputs = [.. lineage.Outputs.Where(output => output.Key != written)] };

            progress = progress.After(action);
        }

        return actions;
    }

    private static Transition Succeed(LineageSnapshot lineage, PlannedAction action) =>
        action switch
        {
            PlannedAction.AskCa => state => state.AskCaAgainAt(Now.AddHours(6)),
            PlannedAction.Issue => state => state.Accept(Aged(0, "new") with { Event = state.GetNextEvent() }, "stamp"),
            PlannedAction.DiscardKey => state => state.Accept(state.Certificate with { KeyDiscarded = true }, "stamp"),
            PlannedAction.Deliver { Delivery: var delivery } => state =>
                state
                    .RecordDelivery(delivery.NewRecord(Now, stamp: null))
                    .RepeatDeliveries(new DeliveryPlan(lineage, Now).ListHooksAfter(delivery)),
            _ => Transitions.None,
        };
}
