namespace CertLifecycle;

/// <summary>
/// What else it takes to read a certificate. What a format does not need is ignored. Passwords are taken as they are.
/// </summary>
public sealed class CertificateReadOptions
{
    /// <summary>The key's file, if it is another one.</summary>
    public string? KeyPath { get; init; }

    /// <summary>The issuers' file, if it is another one.</summary>
    public string? ChainPath { get; init; }

    /// <summary>The password of a PKCS#12 file, a keystore or an encrypted key.</summary>
    public string? Password { get; init; }

    /// <summary>The entry of a keystore, in any letter case. It is needed only where there are several keys.</summary>
    public string? Alias { get; init; }

    /// <summary>The key's own password. The default is <see cref="Password"/>.</summary>
    public string? KeyPassword { get; init; }
}
