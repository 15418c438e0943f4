namespace CertLifecycle.Cli;

/// <summary>One flag. <paramref name="ValueName"/> is what the help calls its value, and null for a switch.</summary>
internal sealed record Flag(string Name, string? ValueName, string Help, params string[] Aliases)
{
    public bool IsSwitch => ValueName is null;

    /// <summary>Whether it may be given more than once.</summary>
    public bool Repeats { get; init; }

    public Flag WithAliases(params string[] aliases) => this with { Aliases = aliases };

    public override string ToString() => Name;
}
