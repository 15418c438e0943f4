using System.Text;

namespace Simulator;

/// <summary>What people, machines and the CA do to a deployment. Each says what it excuses, and for how long.</summary>
internal sealed class Mishaps(Deployment deployment, Random random)
{
    private int _tenants;
    private bool _hasDeadTenants;
    private Dictionary<RecordKey, StoredRecord> _backup;
    private List<string> _sitesMissingFromBackup;

    // Weekly timers take longer to recover, and there must be times when nothing is excused.
    private double MeanDaysBetween => deployment.Settings.IsWeekly ? 21 : 7;

    private Promises Promises => deployment.Promises;

    private DateTimeOffset Now => deployment.Timeline.Now;

    public void PlanNext() =>
        deployment.Plan(TimeSpan.FromDays(-Math.Log(1 - random.NextDouble()) * MeanDaysBetween), StrikeAsync);

    private Task StrikeAsync()
    {
        PlanNext();
        (int Weight, Func<Task> Happen)[] mishaps =
        [
            (6, RestartAsync),
            (6, RollOutAsync),
            (4, VisitWithOldVersionAsync),
            (3, BackUpAsync),
            (3, RestoreAsync),
            (3, RestoreAfterCompromiseAsync),
            (4, SpoilFileAsync),
            (4, ReplaceFilesAsync),
            (1, AddDeadTenantsAsync),
            (2, AddClashingRenewalAsync),
            (4, HangAsync),
            (4, JumpClockAsync),
            (4, TakeStoreAwayAsync),
            (3, TakeCaAwayAsync),
            (3, RevokeAsync),
        ];
        return Any([.. mishaps.SelectMany(mishap => Enumerable.Repeat(mishap.Happen, mishap.Weight))])();
    }

    private T Any<T>(List<T> choices) => choices[random.Next(choices.Count)];

    private TimeSpan Hours(double atMost) => TimeSpan.FromHours(atMost * random.NextDouble());

    private (Node Node, string Site) AnySite()
    {
        var node = Any(deployment.Nodes);
        return (node, Any([.. Application.SitesOf(node.Version).Keys]));
    }

    private Task RestartAsync()
    {
        var node = Any(deployment.Nodes);
        return RestartAsync(node, node.Version);
    }

    private async Task RestartAsync(Node node, int version)
    {
        var isKilled = random.Next(2) == 0;
        deployment.Note($"{node.Name} is {(isKilled ? "killed" : "stopped")}, and starts with version {version}");
        Promises.Excuse(node, site: null, Now);
        await node.StopAsync(isKilled);
        await node.StartAsync(version);
    }

    // From version 2 it is a rollback. Now and then it stalls halfway for days.
    private Task RollOutAsync()
    {
        var version = 3 - Any(deployment.Nodes).Version;
        var delay = TimeSpan.Zero;
        foreach (var node in deployment.Nodes)
        {
            deployment.Plan(delay, () => RestartAsync(node, version));
            delay += Hours(random.Next(4) == 0 ? 24 * 20 : 1);
        }

        return Task.CompletedTask;
    }

    // It excuses nothing.
    private async Task VisitWithOldVersionAsync()
    {
        var visitor = new Node(deployment, $"pod{random.Next(1000)}", isService: true);
        var isKilled = random.Next(2) == 0;
        deployment.Note($"{visitor.Name} starts with version 1, and is soon {(isKilled ? "killed" : "stopped")}");
        Promises.CountDisturbance();
        await visitor.StartAsync(version: 1);
        deployment.Plan(Hours(2), () => visitor.StopAsync(isKilled));
    }

    private Task BackUpAsync()
    {
        deployment.Note("the store is backed up");
        _backup = deployment.Store.BackUp();
        _sitesMissingFromBackup =
        [
            .. Application
                .SitesOf(version: 2)
                .Keys.Where(site => !deployment.Nodes.TrueForAll(node => IsInBackup(node, site))),
        ];
        return Task.CompletedTask;
    }

    private bool IsInBackup(Node node, string site) =>
        _backup.TryGetValue(new RecordKey("state", site), out var state)
        && Encoding.UTF8.GetString(state.Content.Span).Contains(node.ChainPath(site), StringComparison.Ordinal);

    private async Task RestoreAsync()
    {
        if (_backup is null)
            return;

        var stopsNodes = random.Next(3) > 0;
        deployment.Note($"the backup is restored{(stopsNodes ? "" : " under the running nodes")}");
        Promises.Excuse(node: null, site: null, Now);
        var stopped = stopsNodes ? deployment.Nodes : [];
        foreach (var node in stopped)
            await node.StopAsync(isKilled: false);

        deployment.Store.Restore(_backup);
        Promises.OnRestored(_sitesMissingFromBackup);
        foreach (var node in stopped)
            await node.StartAsync(node.Version);
    }

    private async Task RestoreAfterCompromiseAsync()
    {
        await BackUpAsync();
        var (node, site) = AnySite();
        deployment.Note($"the operator revokes {site} for a compromised key");
        Promises.Excuse(node: null, site, Now);
        UseTool(node, async manager =>
        {
            await manager.RevokeAsync(site, new RevokeOptions { Reason = RevocationReason.KeyCompromise });
            await manager.RenewAsync(site);
        });
        deployment.Plan(Hours(6), RestoreAsync);
    }

    private Task SpoilFileAsync()
    {
        var (node, site) = AnySite();
        var deletes = random.Next(2) == 0;
        if (!File.Exists(node.ChainPath(site)))
            return Task.CompletedTask;

        deployment.Note($"somebody {(deletes ? "deletes" : "garbles")} the chain of {site} on {node.Name}");
        Promises.Excuse(node, site, Now);
        if (deletes)
            File.Delete(node.ChainPath(site));
        else
            File.WriteAllText(node.ChainPath(site), "garbled");

        return Task.CompletedTask;
    }

    private Task ReplaceFilesAsync()
    {
        var (node, site) = AnySite();
        if (node.ReadPair(site) is not { } old)
            return Task.CompletedTask;

        var days = Any([2, 20, 200]);
        deployment.Note($"somebody puts a pair for {days} days into {site} on {node.Name}, and reloads");
        var (chain, key) = Pair.MakeForeign(Application.SitesOf(node.Version)[site], Now, Now.AddDays(days));
        File.WriteAllText(node.ChainPath(site), chain);
        File.WriteAllText(node.KeyPath(site), key);
        node.Reload(site);
        Promises.OnPlaced(node, site, key, old.Key);
        Promises.Excuse(node, site, Now);
        return Task.CompletedTask;
    }

    // They get a certificate for a day, and then every attempt is slow and fails. That excuses nothing.
    private Task AddDeadTenantsAsync()
    {
        if (_hasDeadTenants)
            return Task.CompletedTask;

        _hasDeadTenants = true;
        var ids = Enumerable
            .Range(0, 2 * deployment.Slots * deployment.Nodes.Count)
            .Select(_ => $"tenant{++_tenants}")
            .ToList();
        deployment.Note($"{ids.Count} tenants come, and their names die");
        UseTool(deployment.Nodes[0], async manager =>
        {
            foreach (var id in ids)
            {
                await manager.CreateAsync(
                    Application.Validated(new CertificateBuilder(id), Application.Host(id)).Build()
                );
                await manager.RenewAsync(id);
                deployment.DeadNames.Add(Application.Host(id));
                deployment.Ca.Faults.FailValidation(Application.Host(id), TimeSpan.FromDays(400));
            }
        });
        deployment.Plan(TimeSpan.FromDays(9), () =>
        {
            _hasDeadTenants = false;
            return RemoveAsync(ids);
        });
        return Task.CompletedTask;
    }

    private Task AddClashingRenewalAsync()
    {
        var id = $"{Promises.Useless}{++_tenants}";
        if (!deployment.Nodes.TrueForAll(node => node.ReadPair("shop") is not null))
            return Task.CompletedTask;

        deployment.Note($"the renewal {id} is created with the files of shop");
        var definition = Application
            .WithFiles(Application.Validated(new CertificateBuilder(id), Application.Host(id)), "shop")
            .Build();
        UseTool(deployment.Nodes[0], manager => manager.CreateAsync(definition));
        deployment.Plan(Hours(36), () => RemoveAsync([id]));
        return Task.CompletedTask;
    }

    // The operator deletes their files, and does so in the backup too.
    private Task RemoveAsync(List<string> ids)
    {
        deployment.Note($"the files of {ids[0]} and its like are deleted");
        var records = deployment.Store.BackUp();
        foreach (var key in ids.Select(id => new RecordKey(RecordKey.Renewals, id)))
        {
            records.Remove(key);
            _backup?.Remove(key);
        }

        deployment.Store.Restore(records);
        return Task.CompletedTask;
    }

    private Task HangAsync()
    {
        var (node, site) = AnySite();
        var hang = Any([Hang.Disk, Hang.Hook]);
        var until = Now + Hours(Any([6, 24 * 10]));
        deployment.Note($"the {hang} of {site} hangs on {node.Name} for {(until - Now).TotalHours:0.0} hours");
        node.HangsUntil[(site, hang)] = Times.Max(until, node.HangsUntil.GetValueOrDefault((site, hang)));
        Promises.Excuse(node, site, until);
        return Task.CompletedTask;
    }

    private Task JumpClockAsync()
    {
        var node = Any(deployment.Nodes);
        node.ClockJump = TimeSpan.FromDays(Any([-5.5, -0.1, 0.1, 2, 5.5, 40]));
        node.ClockIsWrongUntil = Now + Hours(25);
        deployment.Note(
            $"the clock of {node.Name} is off by {node.ClockJump.TotalDays} days for {(node.ClockIsWrongUntil - Now).TotalHours:0.0} hours"
        );
        Promises.Excuse(node: null, site: null, node.ClockIsWrongUntil);

        // A node that is far ahead takes each new certificate for expired, and tries again with a back-off.
        Promises.CountDisturbance();
        return Task.CompletedTask;
    }

    private Task TakeStoreAwayAsync()
    {
        var store = deployment.Store;
        var until = Now + Hours(Any([3, 24 * 5]));
        var isReadOnly = random.Next(2) == 0;
        deployment.Note($"the store is {(isReadOnly ? "read-only" : "away")} for {(until - Now).TotalHours:0.0} hours");
        if (isReadOnly)
            store.ReadOnlyUntil = Times.Max(until, store.ReadOnlyUntil);
        else
            store.AwayUntil = Times.Max(until, store.AwayUntil);

        Promises.Excuse(node: null, site: null, until);
        return Task.CompletedTask;
    }

    private Task TakeCaAwayAsync()
    {
        var duration = Hours(Any([3, 24 * 5]));
        deployment.Note($"the CA is away for {duration.TotalHours:0.0} hours");
        deployment.Ca.Faults.Outage(duration);
        Promises.OnCaAway(Now + duration);
        return Task.CompletedTask;
    }

    private Task RevokeAsync()
    {
        deployment.Note("the CA revokes every certificate");
        deployment.Ca.Faults.RevokeAll();
        Promises.Excuse(node: null, site: null, Now);
        return Task.CompletedTask;
    }

    // It runs in the background, since it may have to wait for a lease. If it fails, the operator gives up.
    private void UseTool(Node node, Func<ICertificateManager, Task> work)
    {
        _ = RunAsync(new Process(deployment, node, version: 0));

        async Task RunAsync(Process tool)
        {
            await work(tool.Manager).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            await tool.ExitAsync();
        }
    }
}
