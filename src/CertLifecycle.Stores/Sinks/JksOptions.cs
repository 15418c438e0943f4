using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>
/// Where and how the JKS sink writes. The passwords are secrets: a literal, <c>env:NAME</c> or <c>file:PATH</c>.
/// </summary>
public sealed class JksOptions : FileSinkOptions
{
    /// <summary>The keystore. Its other entries stay.</summary>
    public string? Path { get; set; }

    /// <summary>The keystore's password.</summary>
    public string? Password { get; set; }

    /// <summary>The entry's name. It is stored in lower case, as Java looks it up.</summary>
    public string? Alias { get; set; }

    /// <summary>The entry's own password. The default is <see cref="Password"/>.</summary>
    public string? KeyPassword { get; set; }

    internal Step ToStep() =>
        ToStep(JksSink.Type)
            .With("path", Path)
            .With("password", Password)
            .With("alias", Alias)
            .With("keyPassword", KeyPassword);
}
