namespace CertLifecycle.State;

/// <summary>An account as it is stored.</summary>
/// <param name="Directory">The CA.</param>
/// <param name="Key">The encrypted key. It is stored before the CA hears of it.</param>
/// <param name="Url">The account's URL, or null until the CA has given it.</param>
/// <param name="Name">The account's name, if it has one.</param>
/// <param name="Email">The address that the CA was given.</param>
/// <param name="NextKey">The encrypted key of a rollover whose outcome is not known yet.</param>
internal sealed record AccountRecord(
    string Directory,
    string Key,
    string? Url = null,
    string? Name = null,
    string? Email = null,
    string? NextKey = null
) : EngineRecord
{
    /// <summary>When it took the place of an account that the CA had ended.</summary>
    public DateTimeOffset? ReplacedAt { get; init; }
}

/// <summary>The encrypted account keys that other clients had for one address, oldest first.</summary>
internal sealed record AccountKeysRecord(IReadOnlyList<string> Keys) : EngineRecord
{
    public override bool IsSound() => Keys.All(key => key is not null);
}
