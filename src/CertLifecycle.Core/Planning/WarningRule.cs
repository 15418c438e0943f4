using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Finds what needs a look in a renewal although nothing fails.</summary>
internal static class WarningRule
{
    public static IEnumerable<Warning> List(LineageSnapshot lineage, DateTimeOffset now)
    {
        var plan = new DeliveryPlan(lineage, now);
        foreach (var sink in plan.All.Where(delivery => delivery.IsSink))
        {
            if (plan.IsKept(sink))
                yield return DescribeKept(sink, sink.Observed!.Held!);
            else if (sink.HasSucceeded && OutputRule.IsContested(sink.Record, now))
                yield return DescribeContested(sink);
        }

        if (lineage.IsActive)
            yield break;

        foreach (
            var revoked in UsageRule
                .ListInUse(lineage, now)
                .Where(certificate => certificate.RevokedAt is not null)
                .Take(1)
        )
        {
            yield return new Warning(
                $"revoked {revoked.Thumbprint}",
                $"Certificate {revoked.SerialNumber} is revoked and still in use, and its renewal does not run. "
                    + "Resume or define the renewal, or cancel it if the certificate is not needed."
            );
        }
    }

    private static Warning DescribeKept(Delivery sink, CertificateFacts held) =>
        new(
            $"kept {held.Thumbprint}",
            $"{sink.Label} holds certificate {held.SerialNumber} from elsewhere, which is valid until {held.ValidUntil:u} "
                + "and so outlasts this renewal's own. It stays until there is a new certificate. To have ours back now, delete it."
        );

    private static Warning DescribeContested(Delivery sink) =>
        new(
            $"contested {sink.Certificate.Thumbprint} {sink.Step.Key}",
            $"Something keeps changing what {sink.Label} writes. It has been repaired {sink.Record!.Repairs} times, and "
                + "further repairs wait longer each time. Stop the other writer, or give this sink paths of its own."
        );
}
