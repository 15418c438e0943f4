namespace CertLifecycle;

/// <summary>Who carries out a delivery when several machines share a store.</summary>
public enum DeliveryScope
{
    /// <summary>Every machine does it.</summary>
    Node,

    /// <summary>One machine does it for all.</summary>
    Cluster,
}

/// <summary>
/// What sinks and hooks share. Each runs at least once for a certificate and its own settings, and may run again.
/// </summary>
public interface IDelivery
{
    /// <summary>The scope when the step has no <c>scope</c> setting.</summary>
    DeliveryScope DefaultScope => DeliveryScope.Node;

    /// <summary>
    /// Whether it is safe with a staging certificate. A sink that says so writes only where
    /// <see cref="DeliveryContext.ResolvePath"/> points. For a hook it is the default of the step's <c>runInDryRun</c>
    /// setting.
    /// </summary>
    bool RunsInDryRun => false;

    /// <summary>
    /// Whether it needs the key's bytes, which rules out an <see cref="IKeyProvider"/>. The default is true for a sink.
    /// </summary>
    bool ExportsKey => this is ICertificateSink;
}

/// <summary>Puts a certificate and its key where a consumer reads them.</summary>
public interface ICertificateSink : IDelivery
{
    /// <summary>Where the renewal's keys are to be made, if this sink takes only keys of its own.</summary>
    IKeyProvider? KeyProvider => null;

    /// <summary>What to do once every sink and hook has succeeded, such as removing the previous certificate.</summary>
    IDeployHook? AfterHooks => null;

    /// <summary>
    /// Writes a certificate that is already stored, or throws. A failure is retried with no new order.
    /// </summary>
    /// <returns>What was written. Hooks get it, and so does <see cref="IsIntactAsync"/>.</returns>
    Task<IReadOnlyList<SinkOutput>> WriteAsync(DeliveryContext context, CancellationToken cancellationToken);

    /// <summary>
    /// Says whether what was written is still there. It is asked at every check, and has 20 seconds. False has it written again.
    /// </summary>
    ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) => new(true);

    /// <summary>
    /// Says where it will write, without any I/O. With this, two renewals that name one place are found before either
    /// orders a certificate for nothing.
    /// </summary>
    IReadOnlyList<SinkOutput> DeclareOutputs(OutputContext context) => [];

    /// <summary>
    /// Throws if it is already known that <see cref="WriteAsync"/> would fail. It is called before a certificate is
    /// ordered, has 20 seconds, and changes nothing.
    /// </summary>
    Task CheckAsync(OutputContext context, CancellationToken cancellationToken) => Task.CompletedTask;

    /// <summary>
    /// Says what its outputs hold, or returns null if it cannot tell. With this, a better certificate that somebody
    /// has put there is not overwritten, and health follows what is really installed. It is called when the outputs
    /// are not known to be intact, has 20 seconds, and changes nothing.
    /// </summary>
    Task<SinkContents?> ReadAsync(OutputContext context, CancellationToken cancellationToken) =>
        Task.FromResult<SinkContents?>(null);
}

/// <summary>Tells the world about a certificate. Hooks run in order, after the sinks.</summary>
public interface IDeployHook : IDelivery
{
    /// <summary>
    /// The sinks that write the files which it reads at fixed places. They are added to the renewal's own.
    /// </summary>
    IReadOnlyList<Step> RequiredSinks => [];

    /// <summary>
    /// Whether it only checks what others have done. At the end of a renewal's list, it then runs after the hooks of an
    /// <see cref="IHookSource"/> too.
    /// </summary>
    bool OnlyChecks => false;

    /// <summary>
    /// Whether the certificate counts as installed without it, as with a report. Its failures are then logged, audited
    /// and retried, and fail no run.
    /// </summary>
    bool IsOptional => false;

    /// <summary>Whether it wants this event. The step's <c>enabled</c> and <c>onEvents</c> narrow that down.</summary>
    bool RunsOn(DeployEvent deployEvent) => true;

    /// <summary>
    /// Does the work, or throws. A failure is retried with no new order, and the other hooks still run.
    /// </summary>
    Task RunAsync(DeliveryContext context, CancellationToken cancellationToken);
}
