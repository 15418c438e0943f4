namespace CertLifecycle.State;

/// <summary>What a source that is asked at every check has answered, so that one which wavers causes no orders.</summary>
/// <param name="Names">The names that are wanted: the last answer, and those that are held although it lacked them.</param>
/// <param name="Changes">The names that have come or gone of late.</param>
internal sealed record SourceMemory(IReadOnlyList<string> Names, IReadOnlyList<NameChange> Changes)
{
    public bool IsSound() =>
        Names.All(name => name is not null && Identifier.TryParse(name, out _, out _)) && !Changes.Contains(null);
}

/// <summary>When a name was last given and last missed, and on which nodes.</summary>
internal sealed record NameChange(string Name)
{
    public DateTimeOffset? GivenAt { get; init; }

    public string? GivenBy { get; init; }

    public DateTimeOffset? MissedAt { get; init; }

    public string? MissedBy { get; init; }

    /// <summary>It was given again after it had been missed.</summary>
    public bool HasReturned { get; init; }

    /// <summary>It was missed once more after its return, so that was no mere change of mind.</summary>
    public bool WasMissedAgain { get; init; }

    /// <summary>It has come back even after that.</summary>
    public bool IsChronic { get; init; }
}
