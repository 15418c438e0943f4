using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>How a script hook runs. Its default time limit is 10 minutes, and the most an hour.</summary>
public sealed class ScriptHookOptions : CommandHookOptions
{
    /// <summary>
    /// The arguments as simple-acme takes them, with tokens such as <c>{CertThumbprint}</c>. A token's value is always
    /// one piece of text. Null gives Horizon's four, and empty text none.
    /// </summary>
    public string? Parameters { get; set; }

    /// <summary>
    /// The program that runs the script. By default that follows from the file: PowerShell for <c>.ps1</c>, else its
    /// <c>#!</c> line, else <c>sh</c>.
    /// </summary>
    public string? Interpreter { get; set; }

    // Empty parameters are stored as a space, because an empty setting would count as absent.
    internal Step ToScriptStep(string path) =>
        ToProcessStep(ScriptHook.Type)
            .With("path", path)
            .With("parameters", Parameters == "" ? " " : Parameters)
            .With("interpreter", Interpreter);
}
