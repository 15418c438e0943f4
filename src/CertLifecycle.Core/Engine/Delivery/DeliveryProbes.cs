using CertLifecycle.Planning;

namespace CertLifecycle.Engine;

/// <summary>The questions about a delivery that take I/O, which the planner cannot ask.</summary>
internal static class DeliveryProbes
{
    /// <summary>
    /// Whether a sink's outputs are as it left them. If it cannot tell, writing again mends them or shows the cause.
    /// </summary>
    public static async ValueTask<bool> IsIntactAsync(this Delivery sink, CancellationToken cancellationToken)
    {
        try
        {
            return await sink.Sink!.IsIntactAsync(sink.Outputs, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return false;
        }
    }

    /// <summary>Today's value for the <c>Stamp</c> of its record.</summary>
    public static async ValueTask<string?> GetStampAsync(this Delivery delivery, CancellationToken cancellationToken) =>
        delivery.IsSink ? await delivery.Step.Bound.GetSecretsStampAsync(cancellationToken) : delivery.Step.Stamp;
}
