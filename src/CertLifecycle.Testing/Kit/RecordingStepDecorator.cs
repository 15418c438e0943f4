namespace CertLifecycle.Testing.Kit;

/// <summary>
/// Replaces the steps that would reach outside the process with fakes, which report the same properties and only record
/// their calls.
/// </summary>
internal sealed class RecordingStepDecorator(TestKit kit) : IStepDecorator
{
    public TSeam Decorate<TSeam>(Step step, TSeam instance)
        where TSeam : class => (TSeam)Wrap(typeof(TSeam), step, instance);

    // The seam decides, not the instance, because one class may implement several seams.
    private object Wrap(Type seam, Step step, object instance)
    {
        var isReal = kit.RealSteps.Contains(instance.GetType());
        if (seam == typeof(IChallengeValidator))
            return new Validator((IChallengeValidator)instance);
        if (seam == typeof(ICertificateSink))
            return new Sink(kit, step, (ICertificateSink)instance, isReal);
        if (seam == typeof(IDeployHook))
            return new Hook(kit, step, (IDeployHook)instance, isReal);
        if (seam == typeof(IExecutionScript))
            return new Script(kit, step, (IExecutionScript)instance, isReal);

        return instance;
    }

    private sealed class Validator(IChallengeValidator inner) : IChallengeValidator
    {
        public string ChallengeType => inner.ChallengeType;

        public bool CanValidate(Identifier name) => inner.CanValidate(name);

        public Uri? GetWarmUpUrl(Challenge challenge) => null;

        public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;

        public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;
    }

    private sealed class Sink(TestKit kit, Step step, ICertificateSink inner, bool isReal) : ICertificateSink
    {
        public bool ExportsKey { get; } = inner.ExportsKey;

        public IKeyProvider? KeyProvider => isReal ? inner.KeyProvider : null;

        public IDeployHook? AfterHooks => isReal ? inner.AfterHooks : null;

        public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
            DeliveryContext context,
            CancellationToken cancellationToken
        )
        {
            var delivery = kit.BeginDelivery(step, context);
            var outputs = isReal ? await inner.WriteAsync(context, cancellationToken) : [];
            kit.RecordWrite(delivery);
            return outputs;
        }

        public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) =>
            isReal ? inner.IsIntactAsync(outputs, cancellationToken) : ValueTask.FromResult(true);

        public IReadOnlyList<SinkOutput> DeclareOutputs(OutputContext context) =>
            isReal ? inner.DeclareOutputs(context) : [];

        public Task CheckAsync(OutputContext context, CancellationToken cancellationToken) =>
            isReal ? inner.CheckAsync(context, cancellationToken) : Task.CompletedTask;

        public Task<SinkContents?> ReadAsync(OutputContext context, CancellationToken cancellationToken) =>
            isReal ? inner.ReadAsync(context, cancellationToken) : Task.FromResult<SinkContents?>(null);
    }

    private sealed class Hook(TestKit kit, Step step, IDeployHook inner, bool isReal) : IDeployHook
    {
        public bool ExportsKey => inner.ExportsKey;

        public IReadOnlyList<Step> RequiredSinks => inner.RequiredSinks;

        public bool OnlyChecks => inner.OnlyChecks;

        public bool IsOptional => inner.IsOptional;

        public bool RunsOn(DeployEvent deployEvent) => inner.RunsOn(deployEvent);

        public async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
        {
            var delivery = kit.BeginDelivery(step, context);
            if (isReal)
                await inner.RunAsync(context, cancellationToken).ConfigureAwait(false);

            kit.RecordHookRun(delivery);
        }
    }

    private sealed class Script(TestKit kit, Step step, IExecutionScript inner, bool isReal) : IExecutionScript
    {
        public Task RunAsync(ExecutionScriptContext context, CancellationToken cancellationToken)
        {
            kit.Record(step, context);
            return isReal ? inner.RunAsync(context, cancellationToken) : Task.CompletedTask;
        }
    }
}
