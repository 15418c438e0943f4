namespace CertLifecycle.State;

/// <summary>An open challenge, with the renewals that need it: two that share a name can get the same one.</summary>
internal sealed record ChallengeRecord(
    string Name,
    string Token,
    string KeyAuthorization,
    DateTimeOffset At,
    IReadOnlyList<string> Renewals
) : EngineRecord;
