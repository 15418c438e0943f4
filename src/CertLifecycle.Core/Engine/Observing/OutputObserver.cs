using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Asks sinks about their outputs. A sink that hangs is given up on, and holds up nothing else.</summary>
internal sealed class OutputObserver(
    CertificateRecords certificates,
    OutputRegistry registry,
    Watchdog watchdog,
    EngineEnvironment environment
)
{
    /// <summary>What a sink is told of a lineage, as far as that is known without the store.</summary>
    public static OutputContext CreateContext(
        LineageSnapshot lineage,
        IssueRequest request,
        IssuedCertificate? current = null,
        IssuedCertificate? previous = null
    ) =>
        new()
        {
            RenewalId = lineage.Renewal.Id,
            FriendlyName = lineage.Renewal.FriendlyName,
            MainName = request.MainName,
            OrderName = lineage.Name,
            Names = request.ToNameSet().Names,
            HasPrivateKey = lineage.HasPrivateKey,
            Certificate = current,
            PreviousCertificate = previous,
        };

    /// <summary>Lists what is in the sinks whose outputs are not known to be intact.</summary>
    public async Task<IReadOnlyList<ObservedOutput>> ObserveAsync(
        LineageSnapshot lineage,
        CancellationToken cancellationToken
    )
    {
        if (lineage.State.Certificate is not { } certificate)
            return [];

        List<ObservedOutput> observed = [];
        foreach (var sink in DeliveryPlan.ListSinks(lineage, certificate, certificate.Event))
        {
            if (await TryObserveAsync(lineage, sink, cancellationToken) is { } output)
                observed.Add(output);
        }

        return observed;
    }

    /// <summary>False also if the sink cannot tell, since writing again mends its outputs or shows the cause.</summary>
    /// <exception cref="TimeoutException">The sink hangs.</exception>
    public Task<bool> IsIntactAsync(string id, Delivery sink, CancellationToken cancellationToken) =>
        AskAsync(id, sink.Step, token => IsIntactAsync(sink, token), cancellationToken);

    /// <summary>Returns null if the sink cannot tell.</summary>
    /// <exception cref="TimeoutException">The sink hangs.</exception>
    public async Task<SinkContents?> ReadAsync(
        DeliveryStep step,
        OutputContext context,
        CancellationToken cancellationToken
    )
    {
        if (!environment.Tuning.Safeguards.HasFlag(Safeguards.OutputsAreRead))
            return null;

        try
        {
            return await AskAsync(
                context.RenewalId,
                step,
                token => step.Sink!.ReadAsync(context, token),
                cancellationToken
            );
        }
        catch (Exception exception) when (exception is not TimeoutException && exception.IsFailure(cancellationToken))
        {
            return null;
        }
    }

    /// <summary>Today's value for the <c>Stamp</c> of a delivery's record.</summary>
    public async Task<string?> GetStampAsync(string id, Delivery delivery, CancellationToken cancellationToken) =>
        delivery.IsSink
            ? await AskAsync(
                id,
                delivery.Step,
                token => delivery.Step.Bound.GetSecretsStampAsync(token).AsTask(),
                cancellationToken
            )
            : delivery.Step.Stamp;

    /// <exception cref="TimeoutException">The sink hangs.</exception>
    public Task<T> AskAsync<T>(
        string id,
        DeliveryStep sink,
        Func<CancellationToken, Task<T>> question,
        CancellationToken cancellationToken
    ) => watchdog.RunAsync($"sink {id} {sink.Key}", environment.ProbeTimeLimit, question, cancellationToken);

    private static async Task<bool> IsIntactAsync(Delivery sink, CancellationToken cancellationToken)
    {
        try
        {
            return !await HasOtherPasswordAsync(sink, cancellationToken)
                && await sink.Sink!.IsIntactAsync(sink.Record!.Outputs, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return false;
        }
    }

    private static async ValueTask<bool> HasOtherPasswordAsync(Delivery sink, CancellationToken cancellationToken) =>
        await sink.Step.Bound.GetSecretsStampAsync(cancellationToken) is { } secrets && secrets != sink.Record!.Stamp;

    private static bool AreFromSameCa(IssuedCertificate found, IssuedCertificate? current) =>
        current is not null && (found.Issuer == current.Issuer || GetRootName(found) == GetRootName(current));

    private static string GetRootName(IssuedCertificate certificate) =>
        new IssuedCertificate([certificate.FullChain[^1]], pkcs8Key: null).Issuer;

    private async Task<ObservedOutput?> TryObserveAsync(
        LineageSnapshot lineage,
        Delivery sink,
        CancellationToken cancellationToken
    )
    {
        if (sink.Record is { Unwatched: true, Failure: null })
            return null;

        try
        {
            var hasWritten = sink.Record is { Failure: null };
            if (hasWritten)
                registry.Note(lineage.Renewal.Id, sink.Record!.Outputs);
            if (hasWritten && await IsIntactAsync(lineage.Renewal.Id, sink, cancellationToken))
                return null;

            return await InspectAsync(
                lineage,
                sink,
                hasWritten ? OutputState.Altered : OutputState.Unwritten,
                cancellationToken
            );
        }
        catch (TimeoutException exception)
        {
            var message = $"{sink.Label} hangs. {exception.Message} Check the mount or the server that it writes to.";
            return new ObservedOutput(sink.Key, OutputState.Unreachable)
            {
                Error = new RenewalError(ErrorKind.Delivery, message),
            };
        }
    }

    private async Task<ObservedOutput> InspectAsync(
        LineageSnapshot lineage,
        Delivery sink,
        OutputState state,
        CancellationToken cancellationToken
    )
    {
        var key = CertificateRecords.KeyFor(lineage.Renewal.Id, lineage.Name);
        var (current, previous) = await certificates.ReadChainsAsync(key, cancellationToken);
        var context = CreateContext(lineage, sink.Certificate.Request, current, previous);
        var contents = await ReadAsync(sink.Step, context, cancellationToken);
        if (contents?.Certificate is not { } found || found.NotBefore >= found.NotAfter)
        {
            return new ObservedOutput(sink.Key, state)
            {
                Contents = contents is null ? null : contents with { Certificate = null },
            };
        }

        var isEquivalent =
            sink.HasSucceeded
            && contents.IsUpToDate
            && found.Thumbprint == sink.Certificate.Thumbprint
            && !await HasOtherPasswordAsync(sink, cancellationToken);
        return new ObservedOutput(sink.Key, isEquivalent ? OutputState.Equivalent : state)
        {
            Contents = contents,
            Held = CertificateFacts.Of(found, lineage.Request, jitter: 0),
            IsFromSameCa = AreFromSameCa(found, current),
        };
    }
}
