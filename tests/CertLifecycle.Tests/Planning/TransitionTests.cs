using CertLifecycle.State;
using static CertLifecycle.Tests.Planning.Situation;

namespace CertLifecycle.Tests.Planning;

public sealed class TransitionTests
{
    private static readonly SinkOutput OldFile = new(SinkOutput.PemKey, "/old/key.pem", "old hash");
    private static readonly SinkOutput NewFile = new(SinkOutput.PemKey, "/new/key.pem", "new hash");

    private static readonly LineageState Busy = new Situation
    {
        Pending = Waiting(1),
        Failure = FailedAs(ErrorKind.Validation, 2),
        CaWindow = new(Now, Now.AddDays(1), Now),
    }.ToState();

    [Fact]
    public void Accept_ANewCertificate_EndsAllThatWasAboutGettingOne()
    {
        var state = Busy.Accept(Aged(0, "new"), "stamp");

        Assert.Equal("new", state.Certificate.Thumbprint);
        Assert.Equal("current", state.Previous.Thumbprint);
        Assert.Equal("stamp", state.Verified);
        Assert.Null(state.Pending);
        Assert.Null(state.Failure);
        Assert.Null(state.Window);
        Assert.Null(state.AskCaAt);
    }

    [Fact]
    public void Accept_TheSameCertificate_KeepsTheRequestAndTheBackoff()
    {
        var state = Busy.Accept(Busy.Certificate with { KeyDiscarded = true }, "stamp");

        Assert.True(state.Certificate.KeyDiscarded);
        Assert.Null(state.Previous);
        Assert.Same(Busy.Pending, state.Pending);
        Assert.Same(Busy.Failure, state.Failure);
    }

    [Fact]
    public void AwaitIssuer_KeepsTheCountOfEarlierFailures_ButNotTheirBackoff()
    {
        var state = Busy.AwaitIssuer(Busy.Pending, Now.AddHours(5));

        Assert.Equal(Now.AddHours(5), state.Pending.CheckAt);
        Assert.True(state.Failure.IsPast);
        Assert.Equal(1, state.Failure.Count);
    }

    [Theory]
    [InlineData(ErrorKind.Validation, false)]
    [InlineData(ErrorKind.Declined, true)]
    public void Revoke_EndsTheBackoff_ButNotADecline(ErrorKind kind, bool stays)
    {
        var state = Busy.Fail(FailedAs(kind, 2), Settings).Revoke(Busy.Certificate with { RevokedAt = Now }, "stamp");

        Assert.Equal(Now, state.Certificate.RevokedAt);
        Assert.Equal(stays, state.Failure is not null);
    }

    [Fact]
    public void Revoke_ASecondTime_KeepsTheBackoffOfTheReplacement()
    {
        var revoked = Busy.Certificate with { RevokedAt = Now };

        Assert.NotNull((Busy with { Certificate = revoked }).Revoke(revoked, "stamp").Failure);
    }

    [Fact]
    public void GiveUpRequest_KeepsOnlyOneThatHasToBeWithdrawn()
    {
        Assert.Null(Busy.GiveUpRequest().Pending);
        Assert.True(Busy.BeginRequest(UnderReview(1)).GiveUpRequest().Pending.IsGivenUp);
    }

    [Fact]
    public void RecordDelivery_ReplacesTheStepsRecord_ButNotThatOfARevocationOrAnotherMachine()
    {
        var others = new[] { Done("pem") with { Event = DeployEvent.Revoked }, Done("pem") with { Node = "other" } };
        var state = new LineageState { Deliveries = [Done("pem", "previous"), .. others] };

        var latest = Done("pem");

        Assert.Equal([.. others, latest], state.RecordDelivery(latest).Deliveries);
    }

    [Fact]
    public void RecordDelivery_RemembersAnOutputThatIsLeftBehind_UntilItIsWrittenAgain()
    {
        var moved = new LineageState()
            .RecordDelivery(Done("pem") with { Outputs = [OldFile] })
            .RecordDelivery(Done("pem") with { Outputs = [NewFile] });
        var movedBack = moved.RecordDelivery(Done("pem") with { Outputs = [OldFile] });

        Assert.Equal([OldFile], moved.FormerOutputs);
        Assert.Equal([NewFile], movedBack.FormerOutputs);
    }

    [Fact]
    public void ForgetDeliveries_KeepsTheirOutputsAsOurs()
    {
        var record = Done("pem") with { Outputs = [OldFile] };
        var state = new LineageState { Deliveries = [record] }.ForgetDeliveries([record]);

        Assert.Empty(state.Deliveries);
        Assert.Equal(OutputOrigin.Unchanged, OutputOwnership.FindOrigin(new RenewalState([state]), "node", OldFile));
        Assert.Equal(OutputOrigin.Unknown, OutputOwnership.FindOrigin(new RenewalState([state]), "node", NewFile));
    }

    [Fact]
    public void RepeatDeliveries_LeavesOutRevocations_AndALineageWithoutItsKey()
    {
        var state = new Situation
        {
            Deliveries = [Done("pem"), Done("reload") with { Event = DeployEvent.Revoked }],
        }.ToState();
        var withoutKey = state with { Certificate = state.Certificate with { KeyDiscarded = true } };

        Assert.Equal([true, false], state.RepeatDeliveries().Deliveries.Select(record => record.Again));
        Assert.Same(withoutKey, withoutKey.RepeatDeliveries());
    }

    [Fact]
    public void Recreate_ForgetsADecline_ButNoOtherFailure()
    {
        var declined = Busy.Fail(FailedAs(ErrorKind.Declined, 0), Settings) with { Name = "declined" };
        var state = new RenewalState([Busy, declined]).Recreate();

        Assert.NotNull(state.Find(null).Failure);
        Assert.Null(state.Find("declined").Failure);
    }

    [Fact]
    public void Track_StartsTheMissingLineages_AndChangeTouchesOnlyOne()
    {
        var state = new RenewalState([Busy with { Name = "a" }])
            .Track("Shop", ["b", "a"])
            .Change("b", lineage => lineage.MarkDropped());

        Assert.Equal("Shop", state.Id);
        Assert.Equal(["a", "b"], state.Lineages.Select(lineage => lineage.Name));
        Assert.Equal([false, true], state.Lineages.Select(lineage => lineage.Dropped));
    }
}
