namespace CertLifecycle.Stores;

/// <summary>The renewal for which a sink writes or checks its files, and the certificates that are its own.</summary>
internal sealed record Claimant(
    Func<SinkOutput, CancellationToken, Task<OutputOrigin>> ClaimAsync,
    IReadOnlyList<IssuedCertificate> Certificates
)
{
    public static Claimant Of(DeliveryContext context) =>
        new(context.ClaimAsync, ListKnown(context.Certificate, context.PreviousCertificate));

    public static Claimant Of(OutputContext context) =>
        new(context.ClaimAsync, ListKnown(context.Certificate, context.PreviousCertificate));

    private static List<IssuedCertificate> ListKnown(params IssuedCertificate?[] certificates) =>
        [.. certificates.OfType<IssuedCertificate>()];
}
