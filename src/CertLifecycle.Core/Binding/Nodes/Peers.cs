using CertLifecycle.State;

namespace CertLifecycle.Binding;

/// <summary>One version of an application that is running.</summary>
/// <param name="Application">The application's name.</param>
/// <param name="Name">The version's name in the store.</param>
/// <param name="Record">What it defines.</param>
/// <param name="Node">The node that has run it longest.</param>
/// <param name="Since">Since when.</param>
internal sealed record RunningVersion(
    string Application,
    string Name,
    VersionRecord Record,
    string Node,
    DateTimeOffset Since
)
{
    public DefinedRenewal? Find(string id) => Record.Renewals.GetValueOrDefault(id.ToLowerInvariant());

    public bool IsNewerThan(RunningVersion other) =>
        Record.FirstSeenAt != other.Record.FirstSeenAt
            ? Record.FirstSeenAt > other.Record.FirstSeenAt
            : string.CompareOrdinal(Name, other.Name) > 0;
}

/// <summary>Who uses the store, as this process last saw it.</summary>
/// <param name="Nodes">The names of the nodes that are present.</param>
/// <param name="Versions">The running versions of those applications that run in more than one.</param>
/// <param name="Own">This process's version, if it is among them.</param>
internal sealed record Peers(IReadOnlySet<string> Nodes, IReadOnlyList<RunningVersion> Versions, RunningVersion? Own)
{
    public static readonly Peers None = new(new HashSet<string>(), [], Own: null);

    /// <summary>Changes when a version comes or goes.</summary>
    public string VersionsStamp { get; } =
        string.Join(' ', Versions.Select(version => version.Name).Order(StringComparer.Ordinal));

    /// <summary>The versions of an application that define a renewal, unless they all agree on it.</summary>
    public IReadOnlyList<RunningVersion> ListDisagreeing(string? application, string id)
    {
        var defining = ListDefining(application, id).ToList();
        return defining.DistinctBy(version => version.Find(id)!.Fingerprint).Skip(1).Any() ? defining : [];
    }

    public IEnumerable<RunningVersion> ListDefining(string? application, string id) =>
        Versions.Where(version => version.Application == application && version.Find(id) is not null);

    /// <summary>A newer version that defines the renewal in another way. Its definition holds while it runs.</summary>
    public RunningVersion? FindNewer(string id) =>
        Own is null
            ? null
            : ListDisagreeing(Own.Application, id)
                .FirstOrDefault(version =>
                    version.IsNewerThan(Own) && version.Find(id)!.Fingerprint != Own.Find(id)?.Fingerprint
                );
}
