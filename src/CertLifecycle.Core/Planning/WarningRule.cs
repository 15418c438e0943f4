using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Finds what needs a look in a renewal although nothing fails.</summary>
internal static class WarningRule
{
    private static readonly TimeSpan LongestRollingUpdate = TimeSpan.FromHours(1);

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

        if (lineage.IsActive && ReversalRule.GetHeldUntil(lineage.State, lineage.Request, now) is { } heldUntil)
        {
            yield return new Warning(
                $"reversed {lineage.Request.GetHash()}",
                $"Its names or settings keep changing back and forth, so the next change waits until {heldUntil:u}. "
                    + "Give every node the same options, or force the renewal."
            );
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

    /// <summary>Returns null while it may be a rolling update, or if the versions agree.</summary>
    public static Warning? FindLastingDisagreement(IReadOnlyList<RunningVersion> disagreeing, DateTimeOffset now)
    {
        if (disagreeing.Count == 0 || now - disagreeing.Max(version => version.Since) < LongestRollingUpdate)
            return null;

        var nodes = string.Join(" and ", disagreeing.Select(version => version.Node).Distinct());
        return new Warning(
            $"versions {string.Join(' ', disagreeing.Select(version => version.Name).Order(StringComparer.Ordinal))}",
            $"Versions of {disagreeing[0].Application} that define it differently run on {nodes}. The newest one's settings hold, "
                + "with the names of all. Finish the update, or stop the other version."
        );
    }

    public static Warning DescribeContestedFile(string location) =>
        new(
            "contested file",
            $"Something keeps changing {location}, which this application defines, so it is written back less and less often. "
                + "Stop the other writer, or change the renewal in this application."
        );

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
