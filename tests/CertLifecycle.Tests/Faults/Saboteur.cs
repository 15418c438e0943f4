namespace CertLifecycle.Tests.Faults;

/// <summary>
/// Counts every store write and outside call, and makes one of them fail, before or after it takes effect. In a crash,
/// so does all that follows.
/// </summary>
internal sealed class Saboteur(int victim, bool isAfter, bool isCrash) : IStepDecorator
{
    private int _count;

    public bool IsArmed { get; set; }

    public string Struck { get; private set; }

    public async Task<T> PassAsync<T>(string what, Func<Task<T>> effect)
    {
        var number = IsArmed ? Interlocked.Increment(ref _count) : 0;
        var isVictim = number == victim;
        if (isVictim)
            Struck = what;

        var hasCrashed = isCrash && number > victim;
        if (hasCrashed || (isVictim && !isAfter))
            throw new IOException($"Sabotaged before {what}.");

        var result = await effect();
        if (isVictim)
            throw new IOException($"Sabotaged after {what}.");

        return result;
    }

    public Task PassAsync(string what, Func<Task> effect) => PassAsync(what, async () =>
        {
            await effect();
            return true;
        });

    public TSeam Decorate<TSeam>(Step step, TSeam instance)
        where TSeam : class
    {
        Type[] sabotaged = [typeof(ICertificateSink), typeof(IDeployHook), typeof(IChallengeValidator)];
        if (!sabotaged.Contains(typeof(TSeam)))
            return instance;

        object wrapper = instance switch
        {
            ICertificateSink sink => new Sink(this, sink),
            IDeployHook hook => new Hook(this, hook),
            _ => new Validator(this, (IChallengeValidator)instance),
        };
        return (TSeam)wrapper;
    }

    public IRenewalStore Wrap(IRenewalStore store) => new Store(this, store);

    public HttpMessageHandler Wrap(HttpMessageHandler handler) => new Handler(this, handler);

    public override string ToString() =>
        $"{(isCrash ? "A crash" : "An error")} {(isAfter ? "after" : "before")} step {victim}, {Struck}";

    private sealed class Handler(Saboteur saboteur, HttpMessageHandler inner) : DelegatingHandler(inner)
    {
        protected override Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request,
            CancellationToken cancellationToken
        ) =>
            saboteur.PassAsync($"{request.Method} {request.RequestUri.AbsolutePath}", () =>
                base.SendAsync(request, cancellationToken)
            );
    }

    private sealed class Sink(Saboteur saboteur, ICertificateSink inner) : ICertificateSink
    {
        public Task<IReadOnlyList<SinkOutput>> WriteAsync(
            DeliveryContext context,
            CancellationToken cancellationToken
        ) => saboteur.PassAsync("the sink", () => inner.WriteAsync(context, cancellationToken));

        public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) =>
            inner.IsIntactAsync(outputs, cancellationToken);
    }

    private sealed class Hook(Saboteur saboteur, IDeployHook inner) : IDeployHook
    {
        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
            saboteur.PassAsync("the hook", () => inner.RunAsync(context, cancellationToken));
    }

    private sealed class Validator(Saboteur saboteur, IChallengeValidator inner) : IChallengeValidator
    {
        public string ChallengeType => inner.ChallengeType;

        public Uri GetWarmUpUrl(Challenge challenge) => null;

        public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) =>
            saboteur.PassAsync("publishing", () => inner.PublishAsync(challenge, cancellationToken));

        public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) =>
            saboteur.PassAsync("cleaning up", () => inner.CleanUpAsync(challenge, cancellationToken));
    }

    private sealed class Store(Saboteur saboteur, IRenewalStore inner) : IRenewalStore
    {
        public Task<string> TryWriteAsync(
            RecordKey key,
            ReadOnlyMemory<byte> content,
            string expectedVersion,
            CancellationToken cancellationToken
        ) =>
            saboteur.PassAsync($"writing {key}", () =>
                inner.TryWriteAsync(key, content, expectedVersion, cancellationToken)
            );

        public Task<bool> TryDeleteAsync(RecordKey key, string expectedVersion, CancellationToken cancellationToken) =>
            saboteur.PassAsync($"deleting {key}", () => inner.TryDeleteAsync(key, expectedVersion, cancellationToken));

        public Task<IReadOnlyList<string>> ListCollectionsAsync(CancellationToken cancellationToken) =>
            inner.ListCollectionsAsync(cancellationToken);

        public Task<IReadOnlyList<string>> ListAsync(string collection, CancellationToken cancellationToken) =>
            inner.ListAsync(collection, cancellationToken);

        public Task<StoredRecord> ReadAsync(RecordKey key, CancellationToken cancellationToken) =>
            inner.ReadAsync(key, cancellationToken);

        public Task<IAsyncDisposable> TryAcquireLeaseAsync(string name, CancellationToken cancellationToken) =>
            inner.TryAcquireLeaseAsync(name, cancellationToken);

        public string Describe(RecordKey key) => inner.Describe(key);
    }
}
