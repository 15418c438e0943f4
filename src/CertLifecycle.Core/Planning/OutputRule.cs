using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>What becomes of a certificate that somebody else has put into an output.</summary>
internal enum OutputVerdict
{
    /// <summary>There is none, or ours is better.</summary>
    Overwrite,

    /// <summary>It stays until there is a new certificate.</summary>
    Keep,

    /// <summary>It becomes the current certificate.</summary>
    TakeOver,
}

/// <summary>Tells a damaged output from a better one, and decides whether unusable outputs hold an order back.</summary>
internal static class OutputRule
{
    /// <summary>This many repairs in a row are made at once. More are a fight with another writer.</summary>
    private const int PromptRepairs = 4;

    private const int MaxRepairExponent = 5;

    private static readonly TimeSpan FirstRepairWait = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LongestRepairWait = TimeSpan.FromHours(6);
    private static readonly TimeSpan RepairMemory = TimeSpan.FromDays(2);

    public static OutputVerdict Judge(LineageSnapshot lineage, ObservedOutput? output, DateTimeOffset now)
    {
        var state = lineage.State;
        if (output is not { Held: { } held, Contents.Certificate: { } found } || state.Certificate is not { } ours)
            return OutputVerdict.Overwrite;

        var isKnown = held.Thumbprint == ours.Thumbprint || held.Thumbprint == state.Previous?.Thumbprint;
        if (isKnown || !CanServe(lineage, found, held, now))
            return OutputVerdict.Overwrite;

        // A later certificate of our own CA is what a store that was restored from a backup has lost. While renewing
        // fails, it is more likely an operator's stopgap, and the failure must stay in sight.
        var record = state.FindDelivery(output.Key);
        var hasReplacedOurs = record?.HasSucceededFor(ours) == true;
        var isLater =
            held.NotBefore > ours.AsOf(now).ObtainedAt || (hasReplacedOurs && held.NotBefore >= ours.NotBefore);
        if (output.IsFromSameCa && isLater && state.Failure is null && ours is { RevokedAt: null, ToReplace: false })
            return OutputVerdict.TakeOver;

        // A placeholder that is signed by itself is no better than a certificate with which nothing is wrong.
        if (found.Subject == found.Issuer && !IsOld(lineage, ours, now))
            return OutputVerdict.Overwrite;

        var lastsLonger = held.ValidUntil >= ours.ValidUntil;
        return lastsLonger && (hasReplacedOurs || isLater) ? OutputVerdict.Keep : OutputVerdict.Overwrite;
    }

    /// <summary>Whether a certificate that was found is valid now, has the wanted names, and comes with its key.</summary>
    public static bool CanServe(
        LineageSnapshot lineage,
        IssuedCertificate found,
        CertificateFacts facts,
        DateTimeOffset now
    )
    {
        var isValid = facts.NotBefore <= now + CertificateFacts.ClockTolerance && facts.ValidUntil > now;
        var needsKey = lineage.Renewal.KeyExporter is not null && lineage.HasPrivateKey;

        // It need not have a name that ours lacks too.
        var wanted = lineage.Request.Names;
        var needed = wanted.Intersect(lineage.State.Certificate?.Request.Names ?? []).ToList() is [_, ..] shared
            ? shared
            : wanted;
        return isValid
            && facts.Thumbprint != lineage.State.RevokedInOutput
            && (found.HasPrivateKey || !needsKey)
            && needed.Count > 0
            && needed.All(name => Covers(found, name));
    }

    public static bool Covers(IssuedCertificate certificate, string name)
    {
        var dot = name.IndexOf('.');
        var wildcard = dot > 0 ? $"*{name[dot..]}" : name;
        return certificate.Names.Any(own => own.Value == name || own.Value == wildcard);
    }

    /// <summary>How many repairs in a row there have been of late.</summary>
    public static int CountRepairs(DeliveryRecord? record, DateTimeOffset now) =>
        record is not null && (now - record.At).Duration() < RepairMemory ? record.Repairs : 0;

    public static bool IsContested(DeliveryRecord? record, DateTimeOffset now) =>
        CountRepairs(record, now) >= PromptRepairs;

    public static DateTimeOffset GetRepairTime(DeliveryRecord record, DateTimeOffset now)
    {
        if (!IsContested(record, now) || record.At > now)
            return now;

        var exponent = Math.Min(record.Repairs - PromptRepairs, MaxRepairExponent);
        return record.At + Times.Min(FirstRepairWait * Math.Pow(4, exponent), LongestRepairWait);
    }

    /// <summary>
    /// A first certificate is not ordered while any sink cannot take it. A later one is held back only if no sink can,
    /// and only for half of the time that is left: the application or another machine may serve it from the store.
    /// </summary>
    public static bool HoldsOrder(LineageSnapshot lineage, int unusableSinks, DateTimeOffset now)
    {
        if (unusableSinks == 0)
            return false;
        if (lineage.State.Certificate is not { } certificate)
            return lineage.State.Inherited is null || unusableSinks == lineage.Renewal.Sinks.Count;

        return unusableSinks == lineage.Renewal.Sinks.Count
            && !DueRule.IsPressing(certificate, lineage.Renewal.Schedule, now);
    }

    private static bool IsOld(LineageSnapshot lineage, CertificateFacts certificate, DateTimeOffset now) =>
        DueRule.BySchedule(certificate.AsOf(now), lineage.State.Window, lineage.Renewal.Schedule).At <= now;
}
