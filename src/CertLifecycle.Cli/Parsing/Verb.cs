namespace CertLifecycle.Cli;

/// <summary>A command. Its <paramref name="Path"/> is one word or two, such as <c>acme enroll</c>.</summary>
internal sealed record Verb(string Path, Func<CommandContext, Task<int>> RunAsync)
{
    public required string Help { get; init; }

    /// <summary>Its flags besides the global ones. A function, so that a run builds only the lists it needs.</summary>
    public Func<IReadOnlyList<Flag>> GetFlags { get; init; } = () => [];

    /// <summary>What the help calls the value that follows the command without a flag, if it takes one.</summary>
    public string? Operand { get; init; }

    /// <summary>What follows the path in the help's example.</summary>
    public string Example { get; init; } = "";
}
