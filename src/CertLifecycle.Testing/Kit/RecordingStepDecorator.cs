namespace CertLifecycle.Testing.Kit;

/// <summary>
/// Replaces the steps that would reach outside the process with ones that answer the same questions and only record.
/// </summary>
internal sealed class StandIns(TestKit kit) : IStepDecorator
{
    public TSeam Decorate<TSeam>(Step step, TSeam instance)
        where TSeam : class
    {
        var isReal = kit.RealSteps.Contains(instance.GetType());
        return (TSeam)
            (object)(
                typeof(TSeam) == typeof(IChallengeValidator) ? new Validator((IChallengeValidator)instance)
                : typeof(TSeam) == typeof(ICertificateSink)
                    ? new Sink(
                        kit,
                        step,
                        ((ICertificateSink)instance).ExportsKey,
                        isReal ? (ICertificateSink)instance : null
                    )
                : typeof(TSeam) == typeof(IDeployHook) ? new Hook(kit, step, (IDeployHook)instance, isReal)
                : typeof(TSeam) == typeof(IExecutionScript)
                    ? new Script(kit, step, isReal ? (IExecutionScript)instance : null)
                : (object)instance
            );
    }

    private sealed class Validator(IChallengeValidator inner) : IChallengeValidator
    {
        public string ChallengeType => inner.ChallengeType;

        public bool CanValidate(Identifier name) => inner.CanValidate(name);

        public Uri? GetWarmUpUrl(Challenge challenge) => null;

        public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;

        public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;
    }

    private sealed class Sink(TestKit kit, Step step, bool exportsKey, ICertificateSink? real) : ICertificateSink
    {
        public bool ExportsKey => exportsKey;

        public IKeyProvider? KeyProvider => real?.KeyProvider;

        public IDeployHook? AfterHooks => real?.AfterHooks;

        public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
            DeliveryContext context,
            CancellationToken cancellationToken
        )
        {
            IReadOnlyList<SinkOutput> outputs = [];
            await kit.DeliverAsync(
                step,
                context,
                isSink: true,
                real is null ? null : async () => outputs = await real.WriteAsync(context, cancellationToken)
            );
            return outputs;
        }

        public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) =>
            real?.IsIntactAsync(outputs, cancellationToken) ?? new(true);
    }

    private sealed class Hook(TestKit kit, Step step, IDeployHook inner, bool isReal) : IDeployHook
    {
        public bool ExportsKey => inner.ExportsKey;

        public IReadOnlyList<Step> RequiredSinks => inner.RequiredSinks;

        public bool OnlyChecks => inner.OnlyChecks;

        public bool IsOptional => inner.IsOptional;

        public bool RunsOn(DeployEvent deployEvent) => inner.RunsOn(deployEvent);

        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
            kit.DeliverAsync(
                step,
                context,
                isSink: false,
                isReal ? () => inner.RunAsync(context, cancellationToken) : null
            );
    }

    private sealed class Script(TestKit kit, Step step, IExecutionScript? real) : IExecutionScript
    {
        public Task RunAsync(ExecutionScriptContext context, CancellationToken cancellationToken)
        {
            kit.Record(step, context);
            return real?.RunAsync(context, cancellationToken) ?? Task.CompletedTask;
        }
    }
}

internal sealed class RecordingNotifier(TestKit kit) : INotifier
{
    public Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
    {
        kit.Record(notification);
        return Task.CompletedTask;
    }
}
