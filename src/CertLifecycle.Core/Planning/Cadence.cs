namespace CertLifecycle.Planning;

/// <summary>When a caller does routine renewals, if not just as they fall due.</summary>
/// <param name="Window">The background service waits for this part of the day.</param>
/// <param name="Lookahead">A timer does now what falls due within this time, before its next run.</param>
internal sealed record Cadence(DailyWindow? Window = null, TimeSpan Lookahead = default);
