using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace Simulator;

/// <summary>
/// The engine's promises as invariants. They look only at what an operator sees: the files, the web servers, the CA,
/// the health check, the exit codes and the notifications.
/// </summary>
internal sealed class Promises(Deployment deployment) : INotifier
{
    /// <summary>The start of the ids whose certificate could never be installed.</summary>
    public const string Useless = "useless";

    private const int MaxStoreSize = 2_000_000;

    // A hook hangs for up to ten days, and now and then twice in a row.
    private const int MaxLateReloads = 23;

    private static readonly TimeSpan Week = TimeSpan.FromDays(7);

    private readonly List<(Node Node, string Site, DateTimeOffset Until)> _excuses = [];
    private readonly List<DateTimeOffset> _disturbances = [Timeline.Start];
    private readonly List<(Node Node, string Site, DateTimeOffset At)> _reloads = [];
    private readonly List<(Node Node, string Site, DateTimeOffset At)> _lateReloads = [];
    private readonly List<(string Id, DateTimeOffset At)> _notices = [];
    private readonly List<(Node Node, string Site, string Key)> _foreignKeys = [];
    private readonly Dictionary<(Node, string), DateTimeOffset> _placedAt = [];
    private readonly HashSet<string> _sitesMissingFromBackup = [];
    private readonly List<(DateTimeOffset Start, DateTimeOffset End)> _caOutages = [];
    private readonly StringBuilder _trace = new();
    private int _writesAtLastStep;
    private string _broken;

    /// <summary>Equal for two runs only if the same things have happened at the same times.</summary>
    public string Summary =>
        $"{deployment.Store.Writes} writes, trace {Convert.ToHexString(SHA256.HashData(Encoding.UTF8.GetBytes(_trace.ToString())))[..12]}";

    private DateTimeOffset Now => deployment.Timeline.Now;

    private TimeSpan Period => deployment.Settings.Period;

    // After trouble, the CA is asked within a period, and each of two timers may need a turn.
    private TimeSpan RecoveryTime => 3.5 * Period;

    public void OnCaAway(DateTimeOffset until)
    {
        _caOutages.Add((Now, until));
        Excuse(node: null, site: null, until);
    }

    /// <summary>Trouble for which a site may be without a good certificate. Null stands for all nodes or sites.</summary>
    public void Excuse(Node node, string site, DateTimeOffset until)
    {
        _excuses.Add((node, site, until + RecoveryTime));
        _disturbances.Add(until);
    }

    /// <summary>Something that may cost a few orders and reloads.</summary>
    public void CountDisturbance() => _disturbances.Add(Now);

    public Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
    {
        _notices.Add((notification.RenewalId, Now));
        _trace.Append(CultureInfo.InvariantCulture, $"{Now.UtcTicks} {notification.RenewalId} {notification.Kind};");
        if (deployment.Settings.PrintsLog)
            Console.WriteLine($"{deployment.Timeline.Stamp} {notification.Node} notice: {notification.Message}");

        var isRefusal = notification.Errors.Any(error =>
            error.Message.Contains("is not from this renewal", StringComparison.Ordinal)
        );
        if (isRefusal && _sitesMissingFromBackup.Contains(notification.RenewalId))
            deployment.Plan(TimeSpan.Zero, () => ClearFilesAsync(notification.RenewalId));

        return Task.CompletedTask;
    }

    public void OnRestored(IEnumerable<string> missingSites) => _sitesMissingFromBackup.UnionWith(missingSites);

    public void OnPlaced(Node node, string site, string key, string destroyedKey)
    {
        _foreignKeys.RemoveAll(foreign => foreign.Key == destroyedKey);
        _foreignKeys.Add((node, site, key));
        _placedAt[(node, site)] = Now;
    }

    public void OnReloaded(Node node, string site, bool isLate)
    {
        (isLate ? _lateReloads : _reloads).Add((node, site, Now));
        _trace.Append(CultureInfo.InvariantCulture, $"{Now.UtcTicks} {node.Name} {site};");
    }

    /// <summary>Never make it worse: a working pair gives way only to one that is new, lasts longer or has other names.</summary>
    public void OnWritten(Node node, string site, Pair replaced)
    {
        var written = node.ReadPair(site);
        var wasThereSince = _placedAt.GetValueOrDefault((node, site));
        _placedAt[(node, site)] = Now;
        if (
            replaced is null
            || replaced.Serial == written.Serial
            || !Works(replaced)
            || node.ClockError != TimeSpan.Zero
        )
        {
            return;
        }

        var isNew = written.NotBefore.AddSeconds(1) >= wasThereSince || written.NotBefore > replaced.NotBefore;
        var isChange = !written.Names.SequenceEqual(replaced.Names) || written.Key.Length != replaced.Key.Length;
        if (!isNew && IsRevoked(written) && !IsRevocationHidden(written))
            _broken ??= $"never make it worse: a revoked pair has replaced a working one in {site} on {node.Name}";
        else if (!isNew && !isChange && written.NotAfter < replaced.NotAfter)
            _broken ??= $"never make it worse: an older pair has replaced a working one in {site} on {node.Name}";
    }

    public async Task<string> FindBrokenAsync()
    {
        _excuses.RemoveAll(excuse => excuse.Until < Now);
        _disturbances.RemoveAll(at => at < Now - Week - RecoveryTime);
        _reloads.RemoveAll(reload => reload.At < Now - Week);
        _lateReloads.RemoveAll(reload => reload.At < Now - Period);
        _notices.RemoveAll(notice => notice.At < Now - Week);

        var broken = _broken ?? FindLostKey() ?? FindUselessOrder() ?? FindUnrest();
        foreach (var node in deployment.Nodes)
        {
            foreach (var (site, names) in Application.SitesOf(node.Version))
                broken ??= await FindFalseGreenAsync(node, site) ?? FindOutage(node, site, names);
        }

        return broken;
    }

    // A store that knows nothing of a node's files may refuse to replace them. The operator then does as it says.
    private Task ClearFilesAsync(string site)
    {
        deployment.Note($"the operator moves the files of {site} away");
        Excuse(node: null, site, Now);
        _foreignKeys.RemoveAll(foreign => foreign.Site == site);
        foreach (var node in deployment.Nodes.Where(node => Directory.Exists(node.Folder(site))))
            Directory.Delete(node.Folder(site), recursive: true);

        return Task.CompletedTask;
    }

    private bool IsRevoked(Pair pair) =>
        deployment.Ca.Certificates.Any(issued => issued.SerialNumber == pair.Serial && issued.RevokedAt is not null);

    // The CA went away before a node was due to ask it, and has not been back for long.
    private bool IsRevocationHidden(Pair pair)
    {
        var revokedAt = deployment.Ca.Certificates.First(issued => issued.SerialNumber == pair.Serial).RevokedAt;
        return _caOutages.Exists(outage => outage.Start - Period < revokedAt && Now < outage.End + Period);
    }

    private bool Works(Pair pair) => pair.NotAfter > Now && !IsRevoked(pair);

    // The engine looks at the files once in each period, so it may take that long to see what a person has put there.
    private async Task<string> FindFalseGreenAsync(Node node, string site)
    {
        if (
            !node.Served.TryGetValue(site, out var served)
            || served.NotAfter > Now
            || node.ClockIsWrongUntil > served.NotAfter - Period
        )
        {
            return null;
        }

        var isGreen = node.IsService ? await node.IsHealthyAsync() : node.LastGreenRun > served.NotAfter;
        var isStillServed = node.Served[site] == served;
        return isGreen && isStillServed && _excuses.TrueForAll(excuse => excuse.Node != node || excuse.Site is not null)
            ? $"never green while broken: {node.Name} is green, and serves an expired certificate for {site}"
            : null;
    }

    private string FindOutage(Node node, string site, string[] names)
    {
        var isExcused =
            Now < Timeline.Start + Period
            || _excuses.Exists(excuse => (excuse.Node ?? node) == node && (excuse.Site ?? site) == site);
        if (isExcused)
            return null;
        if (!node.Served.TryGetValue(site, out var served) || !Works(served))
            return $"trouble stays with its renewal: nothing is wrong with {site}, and {node.Name} has no working certificate for it";

        return names.Except(served.Names).FirstOrDefault() is { } lost
            ? $"never make it worse: {node.Name} needs {lost}, and its certificate has lost that name"
            : null;
    }

    private string FindLostKey()
    {
        var lost = _foreignKeys.Find(foreign =>
            !Directory
                .EnumerateFiles(foreign.Node.Folder(foreign.Site))
                .Any(path => File.ReadAllText(path) == foreign.Key)
        );
        return lost.Key is null
            ? null
            : $"never make it worse: a key that a person put into {lost.Site} on {lost.Node.Name} is gone";
    }

    private string FindUselessOrder() =>
        deployment.Ca.Certificates.Any(issued => issued.Names[0].StartsWith(Useless, StringComparison.Ordinal))
            ? "look before ordering: a certificate was ordered for files that another renewal has"
            : null;

    // A certificate for six days is renewed up to three times in a week. Each disturbance may cost two more.
    private string FindUnrest()
    {
        var writes = deployment.Store.Writes - _writesAtLastStep;
        _writesAtLastStep = deployment.Store.Writes;
        if (writes > 1500 || deployment.Store.Size > MaxStoreSize)
            return $"it comes to rest: the store has had {writes} writes in one step, and holds {deployment.Store.Size} bytes";

        var allowed = 3 + (2 * _disturbances.Count);
        var issued = deployment.Ca.Certificates.Where(certificate => certificate.NotBefore > Now - Week);
        var counts = issued
            .Where(certificate => !certificate.Names[0].StartsWith("tenant", StringComparison.Ordinal))
            .CountBy(certificate => $"certificates for {certificate.Names[0]}")
            .Concat(_reloads.CountBy(reload => $"reloads of {reload.Site} on {reload.Node.Name}"));
        if (counts.FirstOrDefault(count => count.Value > allowed) is { Key: not null } excess)
            return $"it comes to rest: there have been {excess.Value} {excess.Key} in a week";

        if (_lateReloads.CountBy(reload => (reload.Node, reload.Site)).Any(count => count.Value > MaxLateReloads))
            return $"it comes to rest: {_lateReloads.Count} calls of a hook that hung have piled up";

        // A timer cannot remember what it has told while the store is away.
        var noisy = _notices
            .CountBy(notice => notice.Id)
            .FirstOrDefault(count => count.Value > 20 * deployment.Nodes.Count * (1 + _disturbances.Count));
        return noisy.Key is null
            ? null
            : $"it comes to rest: there have been {noisy.Value} notices of {noisy.Key} in a week";
    }
}
