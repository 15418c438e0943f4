namespace CertLifecycle.Engine;

/// <summary>
/// Lets the runs of this process use the machine in groups. Runs with equal scripts are one group, for which the
/// scripts run once: before its first member and after its last. Runs without scripts are a group too. Only one group
/// is inside at a time, so "stop the web server" cannot break a validation that needs that server.
/// </summary>
internal sealed class ScriptGate(EngineEnvironment environment, TimeProvider time)
{
    public const string NoScripts = "";

    /// <summary>For how long one group takes new members while another waits.</summary>
    public static readonly TimeSpan Turn = TimeSpan.FromMinutes(5);

    // How long an empty group waits for a run that is expected, while the web server may be stopped.
    private static readonly TimeSpan WaitForExpected = TimeSpan.FromSeconds(10);

    private readonly Lock _lock = new();
    private readonly List<Applicant> _waiting = [];
    private readonly List<Reservation> _reservations = [];
    private TaskCompletionSource _changed = NewSignal();
    private Group? _group;

    /// <summary>Whether this process is between its pre- and post-execution scripts.</summary>
    public bool HasScriptsOpen
    {
        get
        {
            lock (_lock)
                return _group is { Key: not NoScripts };
        }
    }

    /// <summary>Says that a run with these scripts is about to come, so that their group waits for it.</summary>
    public Reservation Reserve(string key)
    {
        var reservation = new Reservation(this, key);
        lock (_lock)
            _reservations.Add(reservation);

        return reservation;
    }

    /// <param name="key">The group.</param>
    /// <param name="isFailing">A renewal that keeps failing never goes ahead of one that waits.</param>
    /// <param name="begin">Called for the group's first member.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public async Task<Membership> EnterAsync(
        string key,
        bool isFailing,
        Func<Task<EndScripts?>> begin,
        CancellationToken cancellationToken
    )
    {
        var group = await JoinAsync(new Applicant(key, isFailing, time.GetTimestamp()), cancellationToken);
        if (group.IsOpen)
            return new Membership(this, group);

        try
        {
            group.End = await begin();
        }
        catch
        {
            Change(() => _group = null);
            throw;
        }

        Change(() => group.IsOpen = true);
        return new Membership(this, group);
    }

    private static TaskCompletionSource NewSignal() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    private async Task<Group> JoinAsync(Applicant applicant, CancellationToken cancellationToken)
    {
        lock (_lock)
            _waiting.Add(applicant);

        try
        {
            while (true)
            {
                Task changed;
                lock (_lock)
                {
                    if (MayEnter(applicant))
                    {
                        _group ??= new Group(applicant.Key, time.GetTimestamp());
                        _group.Members++;
                        return _group;
                    }

                    changed = _changed.Task;
                }

                await changed.WaitAsync(Turn, time, cancellationToken).IgnoreOutcome();
                cancellationToken.ThrowIfCancellationRequested();
            }
        }
        finally
        {
            Change(() => _waiting.Remove(applicant));
        }
    }

    private bool MayEnter(Applicant applicant)
    {
        var ahead = _waiting.TakeWhile(other => other != applicant).FirstOrDefault(other => other.Key != applicant.Key);
        if (_group is null)
            return ahead is null;
        if (_group.Key != applicant.Key || !_group.IsOpen)
            return false;
        if (ahead is null)
            return true;
        if (applicant.Key != NoScripts)
            return time.GetElapsedTime(_group.Since) < Turn;

        // A member that hangs keeps the scripts waiting, and must not hold up every other run with them.
        return !applicant.IsFailing && time.GetElapsedTime(ahead.Since) >= Turn;
    }

    private void Change(Action change)
    {
        lock (_lock)
        {
            change();
            _changed.SetResult();
            _changed = NewSignal();
        }
    }

    private async Task CloseIfEmptyAsync(RunScope? observer, bool waitsForExpected)
    {
        Group group;
        bool isExpected;
        lock (_lock)
        {
            if (_group is not { Members: 0, IsOpen: true })
                return;

            group = _group;
            isExpected = waitsForExpected && _reservations.Exists(reservation => reservation.Key == group.Key);
            group.IsOpen = isExpected;
        }

        if (isExpected)
        {
            _ = CloseLaterAsync();
            return;
        }

        try
        {
            if (group.End is { } end)
                await end(!group.HasFailure, observer);
        }
        finally
        {
            Change(() => _group = null);
        }
    }

    private async Task CloseLaterAsync()
    {
        await Task.Delay(WaitForExpected, environment.Tuning.WallClock);
        await CloseIfEmptyAsync(observer: null, waitsForExpected: false);
    }

    /// <summary>A run's place in a group.</summary>
    internal sealed class Membership(ScriptGate gate, Group group)
    {
        private bool _hasLeft;

        /// <summary>The last member runs the post-execution scripts. A second call does nothing.</summary>
        public Task LeaveAsync(bool succeeded, RunScope? observer)
        {
            lock (gate._lock)
            {
                if (_hasLeft)
                    return Task.CompletedTask;

                _hasLeft = true;
                group.Members--;
                group.HasFailure |= !succeeded;
            }

            return gate.CloseIfEmptyAsync(observer, waitsForExpected: true);
        }
    }

    internal sealed class Reservation(ScriptGate gate, string key) : IAsyncDisposable
    {
        public string Key => key;

        /// <summary>No further run is coming.</summary>
        public void Withdraw()
        {
            lock (gate._lock)
                gate._reservations.Remove(this);
        }

        public async ValueTask DisposeAsync()
        {
            Withdraw();
            await gate.CloseIfEmptyAsync(observer: null, waitsForExpected: true);
        }
    }

    internal sealed class Group(string key, long since)
    {
        public string Key => key;

        public long Since => since;

        /// <summary>False while its pre- or post-execution scripts run.</summary>
        public bool IsOpen { get; set; }

        public int Members { get; set; }

        public bool HasFailure { get; set; }

        public EndScripts? End { get; set; }
    }

    private sealed class Applicant(string key, bool isFailing, long since)
    {
        public string Key => key;

        public bool IsFailing => isFailing;

        public long Since => since;
    }
}
