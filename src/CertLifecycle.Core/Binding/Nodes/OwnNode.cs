using CertLifecycle.State;

namespace CertLifecycle.Binding;

/// <summary>How a process takes part.</summary>
internal enum NodeRole
{
    /// <summary>It only reads, or only writes its application's definitions.</summary>
    Visitor,

    /// <summary>It runs renewals when it is called, as from a timer.</summary>
    Caller,

    Service,
}

/// <summary>Makes this process's record, and recognizes other machines that use its node name.</summary>
internal sealed class OwnNode(EngineEnvironment environment, TimeProvider time)
{
    private const int BeatsUntilGone = 5;

    private static readonly TimeSpan ShortestCallerLifetime = TimeSpan.FromHours(50);
    private static readonly TimeSpan LongestCallerLifetime = TimeSpan.FromDays(32);

    private readonly string _instance = Guid.NewGuid().ToString("N");

    // Remembered, since this process may have replaced the earlier run's record before it runs any renewal.
    private bool _followsAnotherRun;

    /// <summary>How often a service writes its record.</summary>
    public TimeSpan BeatInterval => 2 * environment.Tuning.LongestSleep;

    public TimeSpan ServiceLifetime => BeatsUntilGone * BeatInterval;

    private string Namespace => field ??= ReadNamespace();

    public bool IsThisProcess(NodeRecord record) => record.Instance == _instance;

    public bool HasOurName(NodeRecord record) =>
        record.Node == environment.NodeName && record.Application == environment.ApplicationName;

    /// <summary>
    /// Whether a record with our name may be a replica's. Several processes on one machine may well share its name,
    /// since they share its files too.
    /// </summary>
    public bool MayBeReplica(NodeRecord record)
    {
        var isNameChosen = !string.IsNullOrWhiteSpace(environment.Options.NodeName);
        return !IsThisProcess(record) && !record.HasStopped && (isNameChosen || record.Namespace != Namespace);
    }

    /// <summary>Another machine has used the name between two of this one's runs.</summary>
    public static bool TakesTurnsWith(NodeRecord record) =>
        record.Machine != Environment.MachineName && record.FormerMachine == Environment.MachineName;

    /// <param name="role">How this process takes part.</param>
    /// <param name="version">The name of its version.</param>
    /// <param name="earlier">The latest record with this node's name, of any version.</param>
    public NodeRecord Describe(NodeRole role, string? version, NodeRecord? earlier)
    {
        var now = time.GetUtcNow();
        _followsAnotherRun |= earlier is { IsService: false } && !IsThisProcess(earlier);
        var isRecurring = role switch
        {
            NodeRole.Caller => _followsAnotherRun,
            NodeRole.Visitor => earlier?.IsRecurring == true,
            _ => false,
        };
        var since = earlier?.Version == version && earlier?.Since <= now ? earlier.Since : now;
        return new NodeRecord(
            environment.NodeName,
            environment.ApplicationName,
            _instance,
            since,
            now,
            now + GetLifetime(role, earlier, now),
            version
        )
        {
            IsService = role == NodeRole.Service,
            IsRecurring = isRecurring,
            Machine = Environment.MachineName,
            FormerMachine = earlier?.Machine == Environment.MachineName ? earlier.FormerMachine : earlier?.Machine,
            Namespace = Namespace,
        };
    }

    // On Linux, each container has a namespace of its own for its host name.
    private static string ReadNamespace()
    {
        try
        {
            return OperatingSystem.IsLinux()
                ? Hashes.Short(
                    File.ReadAllText("/proc/sys/kernel/random/boot_id") + new FileInfo("/proc/self/ns/uts").LinkTarget
                )
                : "";
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            return "";
        }
    }

    // A timer is waited for until it has missed two runs.
    private TimeSpan GetLifetime(NodeRole role, NodeRecord? earlier, DateTimeOffset now)
    {
        if (role == NodeRole.Service || (role == NodeRole.Visitor && earlier is not { IsRecurring: true }))
            return ServiceLifetime;
        if (earlier is not { IsService: false })
            return ShortestCallerLifetime;

        var twoRuns = Times.Max((now - earlier.SeenAt) * 2.1, earlier.ExpiresAt - now);
        return Times.Clamp(twoRuns, ShortestCallerLifetime, LongestCallerLifetime);
    }
}
