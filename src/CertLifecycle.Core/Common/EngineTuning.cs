namespace CertLifecycle;

/// <summary>
/// What the engine takes from the machine beside the time. A simulation replaces these, so that its runs can be
/// repeated exactly.
/// </summary>
internal sealed record EngineTuning
{
    public Random Random { get; init; } = Random.Shared;

    /// <summary>Where the calls run that may block their thread.</summary>
    public TaskScheduler CallScheduler { get; init; } = new ElasticScheduler();

    /// <summary>Measures the short waits that must pass even where the host's clock stands still or jumps.</summary>
    public TimeProvider WallClock { get; init; } = TimeProvider.System;

    /// <summary>Timers stop during suspend and do not follow changes to the clock, so no loop sleeps longer.</summary>
    public TimeSpan LongestSleep { get; init; } = TimeSpan.FromMinutes(1);

    public Safeguards Safeguards { get; init; } = Safeguards.All;
}

/// <summary>The simulation switches one of these off at a time, to show that it finds the fault which follows.</summary>
[Flags]
internal enum Safeguards
{
    FailingRenewalsYield = 1,
    OutputsAreRead = 2,
    RunningDefinitionsWin = 4,
    All = FailingRenewalsYield | OutputsAreRead | RunningDefinitionsWin,
}
