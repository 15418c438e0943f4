namespace CertLifecycle.Tests.Storage;

public sealed class StoreContractTests : Rig
{
    public static TheoryData<string> Cases => [.. RenewalStoreContract.Cases];

    [Theory]
    [MemberData(nameof(Cases))]
    public Task MemoryStore_KeepsTheContract(string name) => RenewalStoreContract.RunAsync(name, new MemoryStore());

    [Theory]
    [MemberData(nameof(Cases))]
    public Task FileStore_KeepsTheContract(string name) =>
        RenewalStoreContract.RunAsync(name, OpenFileStore(), OpenFileStore());

    [Theory]
    [InlineData("A write needs the expected version")]
    [InlineData("One of several creators wins")]
    [InlineData("A lease has one holder")]
    [InlineData("An unwritten store is empty")]
    public async Task CarelessStore_IsFoundOut(string name) =>
        Assert.Contains(
            "breaks this promise",
            (
                await Assert.ThrowsAsync<InvalidOperationException>(() =>
                    RenewalStoreContract.RunAsync(name, new Careless())
                )
            ).Message
        );

    private IRenewalStore OpenFileStore()
    {
        StartWith();
        return Services.GetRequiredService<IRenewalStore>();
    }

    private sealed class Careless() : ForwardingStore(new MemoryStore())
    {
        public override Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken) =>
            Task.FromResult<IReadOnlyList<string>>(["ghost"]);

        public override async Task<string> TryWriteAsync(
            RecordKey key,
            ReadOnlyMemory<byte> content,
            string expectedVersion,
            CancellationToken cancellationToken
        ) =>
            await base.TryWriteAsync(
                key,
                content,
                (await ReadAsync(key, cancellationToken))?.Version,
                cancellationToken
            ) ?? "lost";

        public override Task<IAsyncDisposable> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken) =>
            Task.FromResult<IAsyncDisposable>(new MemoryStream());
    }
}

internal abstract class ForwardingStore(IRenewalStore inner) : IRenewalStore
{
    public virtual Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken) =>
        inner.ListAsync(collection, cancellationToken);

    public Task<StoredRecord> ReadAsync(RecordKey key, CancellationToken cancellationToken) =>
        inner.ReadAsync(key, cancellationToken);

    public virtual Task<string> TryWriteAsync(
        RecordKey key,
        ReadOnlyMemory<byte> content,
        string expectedVersion,
        CancellationToken cancellationToken
    ) => inner.TryWriteAsync(key, content, expectedVersion, cancellationToken);

    public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken) =>
        inner.TryDeleteAsync(key, expectedVersion, cancellationToken);

    public virtual Task<IAsyncDisposable> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken) =>
        inner.TryAcquireLeaseAsync(name, cancellationToken);

    public Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken) =>
        inner.ListCollectionsAsync(cancellationToken);

    public string Describe(RecordKey key) => inner.Describe(key);
}
