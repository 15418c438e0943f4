using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>How the TLS server in this process stands to a certificate.</summary>
internal enum Serving
{
    /// <summary>This process serves nothing from the store.</summary>
    NoServer,

    /// <summary>Each of its names gets another certificate.</summary>
    Outranked,

    /// <summary>A client would get it, but none has asked yet.</summary>
    Offered,

    HandedOut,
}

/// <summary>Decides which certificates clients may get from this machine.</summary>
internal static class UsageRule
{
    public static IEnumerable<CertificateFacts> ListInUse(LineageSnapshot lineage, DateTimeOffset now)
    {
        var state = lineage.State;
        if (state.Certificate is not { HasCeased: false } current)
            return [];

        var sinks = DeliveryPlan.ListSinks(lineage, current, current.Event).ToList();
        List<CertificateFacts> inUse = [.. sinks.Select(sink => FindHeldBy(lineage, sink)).OfType<CertificateFacts>()];
        if (FindLeftBehind(lineage, now) is { } leftBehind)
            inUse.Add(leftBehind);

        var outputsTell = lineage.IsActive ? inUse.Count > 0 : sinks.Exists(CanTell);
        if (lineage.Serving == Serving.HandedOut || (!outputsTell && MayBeServed(lineage)))
            inUse.Add(current);

        return inUse;
    }

    /// <summary>What stays in use when a step fails for the first time since the last complete installation.</summary>
    public static CertificateFacts? FindInstalledBefore(LineageState state, Delivery failed, DateTimeOffset now)
    {
        // A step that is repeated, or added long after the issuance, finds the current certificate in place.
        var isRepeat = failed.Record?.HasSucceededFor(failed.Certificate) == true;
        var isAddedLater = failed.Record is null && now - failed.Certificate.ObtainedAt > TimeSpan.FromDays(1);
        return isRepeat || isAddedLater ? failed.Certificate : state.Previous;
    }

    private static bool CanTell(Delivery sink) => sink.Observed?.Contents is not null || sink.Record?.Outputs.Count > 0;

    private static CertificateFacts? FindHeldBy(LineageSnapshot lineage, Delivery sink)
    {
        if (sink.Observed is { Held: { } held, Contents.Certificate: { } found })
        {
            var isForTheseNames = lineage.Request.Names.Any(name => OutputRule.Covers(found, name));

            // A retired renewal's files may be another's by now.
            return FindOwn(lineage.State, held.Thumbprint) ?? (isForTheseNames && !lineage.IsRetired ? held : null);
        }

        var isGone = sink.Observed?.State is OutputState.Altered or OutputState.Unwritten;
        return !isGone && CanTell(sink) ? FindOwn(lineage.State, sink.Record?.Thumbprint) : null;
    }

    private static CertificateFacts? FindOwn(LineageState state, string? thumbprint)
    {
        CertificateFacts?[] own =
        [
            state.Certificate,
            state.Previous,
            .. state.StillInstalled?.Select(installed => installed.Certificate) ?? [],
        ];
        return own.FirstOrDefault(certificate => certificate is not null && certificate.Thumbprint == thumbprint);
    }

    // A server that was not reloaded goes on serving what it has, whatever the files hold.
    private static CertificateFacts? FindLeftBehind(LineageSnapshot lineage, DateTimeOffset now)
    {
        var current = lineage.State.Certificate!;
        var unfinished = lineage
            .Steps.Where(step => !step.IsLast && step.RunsOn(current.Event))
            .Select(step => new Delivery(lineage, step, current, current.Event))
            .Where(delivery => !delivery.IsOptional && !delivery.HasSucceeded)
            .ToList();

        var remembered = lineage.State.StillInstalled?.Where(installed =>
            unfinished.Exists(delivery => delivery.Step.Node == installed.Node)
        );
        if (remembered?.MinBy(installed => installed.Certificate.ValidUntil) is { } oldest)
            return FindOwn(lineage.State, oldest.Certificate.Thumbprint);

        var isStuck = unfinished.Exists(delivery =>
            delivery.Record?.Failure is not null || delivery.Observed?.Error is not null
        );
        return isStuck && current.IsGoodAt(now) ? lineage.State.Previous : null;
    }

    // With no output to go by, a certificate that is not renewed counts unless something shows that it is out of use.
    private static bool MayBeServed(LineageSnapshot lineage)
    {
        if (lineage.IsActive)
            return true;

        var onlyThisProcessServes = lineage.Serving != Serving.NoServer && lineage.Renewal is { Sinks: [], Hooks: [] };
        if (onlyThisProcessServes)
            return lineage.Serving == Serving.Offered && !lineage.IsRetired;

        return !lineage.HasSuccessor;
    }
}
