using System.Text;
using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>
/// CertMate's <c>deploy_hooks</c>: shell hooks for every certificate, and for single domains. They run after a
/// renewal's own.
/// </summary>
public sealed record HookDocument
{
    /// <summary>The master switch. It is off unless it is set, and has no effect on a renewal's own hooks.</summary>
    public bool Enabled { get; init; }

    /// <summary>The hooks for every certificate, which run first.</summary>
    public IReadOnlyList<DocumentHook> GlobalHooks { get; init; } = [];

    /// <summary>The hooks for the certificates whose first name is the key.</summary>
    public IReadOnlyDictionary<string, IReadOnlyList<DocumentHook>> DomainHooks { get; init; } =
        new Dictionary<string, IReadOnlyList<DocumentHook>>();

    /// <summary>Warnings from parsing, such as members that were ignored.</summary>
    internal IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>
    /// Reads the document, alone or from within CertMate's whole settings. Its hooks are validated when it is saved.
    /// </summary>
    /// <exception cref="CertLifecycleException">It is not JSON of that shape, or has over 4 MiB.</exception>
    public static HookDocument Parse(string json)
    {
        ArgumentNullException.ThrowIfNull(json);
        return HookDocumentJson.Read(json);
    }

    /// <summary>Writes it as CertMate does.</summary>
    public string ToJson() => Encoding.UTF8.GetString(HookDocumentJson.Write(this).ToUtf8(indented: true));
}

/// <summary>One hook of a <see cref="HookDocument"/>.</summary>
/// <param name="Id">Identifies the hook for a test, and stays the same when its command changes.</param>
/// <param name="Name">A label for people.</param>
/// <param name="Command">What the shell runs: at most 1,024 characters.</param>
public sealed record DocumentHook(string Id, string Name, string Command)
{
    internal const int DefaultTimeoutSeconds = 30;
    internal const int MaxTimeoutSeconds = 300;

    /// <inheritdoc cref="HookOptions.Enabled" />
    public bool Enabled { get; init; } = true;

    /// <summary>Its time limit, which is clamped to between 1 and 300. The default is 30.</summary>
    public int TimeoutSeconds { get; init; } = DefaultTimeoutSeconds;

    /// <summary>The events to run on. Null means all events.</summary>
    public IReadOnlyList<DeployEvent>? OnEvents { get; init; }
}
