using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Simulator;

internal enum Hang
{
    Disk,
    Hook,
}

/// <summary>A machine with a disk and a web server, on which the application runs as a service or from a timer.</summary>
internal sealed class Node(Deployment deployment, string name, bool isService)
{
    private readonly Dictionary<string, Pair> _parsed = [];
    private Process _process;
    private ITimer _timer;

    public string Name => name;

    private TimeSpan Period => deployment.Settings.Period;

    public bool IsService => isService;

    public int Version { get; private set; }

    public TimeSpan ClockError => deployment.Timeline.Now < ClockIsWrongUntil ? ClockJump : TimeSpan.Zero;

    public TimeSpan ClockJump { get; set; }

    public DateTimeOffset ClockIsWrongUntil { get; set; }

    public Dictionary<(string Site, Hang Hang), DateTimeOffset> HangsUntil { get; } = [];

    /// <summary>What the web server has loaded, by site.</summary>
    public Dictionary<string, Pair> Served { get; } = [];

    /// <summary>The start of the timer's last run that has ended, if that had the exit code 0.</summary>
    public DateTimeOffset? LastGreenRun { get; private set; }

    public string Folder(string site) => Path.Combine(deployment.Folder, name, site);

    public string ChainPath(string site) => Path.Combine(Folder(site), "fullchain.pem");

    public string KeyPath(string site) => Path.Combine(Folder(site), "privkey.pem");

    public Pair ReadPair(string site)
    {
        if (!File.Exists(ChainPath(site)) || !File.Exists(KeyPath(site)))
            return null;

        var chain = File.ReadAllText(ChainPath(site));
        var key = File.ReadAllText(KeyPath(site));
        return _parsed.TryGetValue(chain + key, out var pair) ? pair : _parsed[chain + key] = Pair.Parse(chain, key);
    }

    public void Reload(string site) =>
        Served[site] = ReadPair(site) ?? throw new IOException("The server found no pair, and keeps what it had.");

    /// <summary>The health check's answer. One that does not come at once is not green.</summary>
    public async Task<bool> IsHealthyAsync()
    {
        var checking = _process.CheckHealthAsync();
        await Timeline.SettleAsync();
        return checking.IsCompleted && (await checking).Status == HealthStatus.Healthy;
    }

    public async Task StartAsync(int version)
    {
        Version = version;
        if (!isService)
        {
            Schedule(TimeSpan.Zero);
            return;
        }

        _process = new Process(deployment, this, version);
        await _process.StartServiceAsync();
    }

    public async Task StopAsync(bool isKilled)
    {
        _timer?.Dispose();
        if (isKilled || !isService)
            _process?.Kill();
        else
            await _process.StopAsync();

        _process = null;
    }

    // As with systemd, the timer starts no second run while one is under way.
    private void Schedule(TimeSpan delay) =>
        _timer = deployment.Clock.CreateTimer(state => _ = RunOnceAsync(), null, delay, Timeout.InfiniteTimeSpan);

    private async Task RunOnceAsync()
    {
        var startedAt = deployment.Timeline.Now;
        var process = _process = new Process(deployment, this, Version);
        try
        {
            var results = await process.Manager.RenewDueAsync();
            LastGreenRun = results.All(result => result.Succeeded) ? startedAt : null;
        }
        catch (CertLifecycleException)
        {
            LastGreenRun = null;
        }

        await process.ExitAsync();
        var sinceStart = deployment.Timeline.Now - startedAt;
        if (_process == process)
            Schedule(Period - TimeSpan.FromTicks(sinceStart.Ticks % Period.Ticks));
    }
}
