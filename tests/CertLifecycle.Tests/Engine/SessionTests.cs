using CertLifecycle.Engine;
using CertLifecycle.State;

namespace CertLifecycle.Tests.Engine;

public sealed class SessionTests : KitRig
{
    private RenewalSessions Sessions => Services.GetRequiredService<RenewalSessions>();

    [Fact]
    public async Task ACommit_IsWhatTheNextSessionFinds()
    {
        StartWith();
        await using (var first = await Sessions.OpenAsync("shop", default))
            await first.CommitAsync(state => state.Track("Shop", ["a"]));

        await using var second = await Sessions.OpenAsync("shop", default);
        Assert.Equal("a", Assert.Single(second.State.Lineages).Name);
    }

    [Fact]
    public async Task ACommitThatTheStoreRefuses_IsNotPublished()
    {
        StartWith();
        await using var session = await Sessions.OpenAsync("shop", default);
        await Services
            .GetRequiredService<IRenewalStore>()
            .TryWriteAsync(new RecordKey("state", "shop"), "somebody else's"u8.ToArray(), null, default);

        await Assert.ThrowsAsync<CertLifecycleException>(() =>
            session.CommitAsync(state => state.Track("shop", ["a"]))
        );

        Assert.Same(RenewalState.Empty, session.State);
    }

    [Fact]
    public async Task ACommitAfterTheLeaseIsGivenBack_WritesNothing()
    {
        StartWith();
        var session = await Sessions.OpenAsync("shop", default);
        await session.DisposeAsync();

        await Assert.ThrowsAsync<ObjectDisposedException>(() =>
            session.CommitAsync(state => state.Track("shop", ["a"]))
        );

        Assert.Empty(await Services.GetRequiredService<IRenewalStore>().ListAsync("state", default));
    }
}
