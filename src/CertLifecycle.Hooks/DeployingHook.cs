namespace CertLifecycle.Hooks;

/// <summary>
/// A hook that installs a certificate. It skips a revoked certificate unless its <c>onEvents</c> asks for that event.
/// </summary>
internal abstract class DeployingHook(StepSettings settings) : IDeployHook
{
    private readonly bool _choosesEvents = settings.Contains("onEvents") || settings.Contains("on_events");

    public virtual DeliveryScope DefaultScope => DeliveryScope.Node;

    public virtual bool ExportsKey => false;

    public virtual bool OnlyChecks => false;

    public virtual IReadOnlyList<Step> RequiredSinks => [];

    public bool RunsOn(DeployEvent deployEvent) => _choosesEvents || deployEvent != DeployEvent.Revoked;

    public abstract Task RunAsync(DeliveryContext context, CancellationToken cancellationToken);
}
