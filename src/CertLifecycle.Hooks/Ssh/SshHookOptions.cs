using System.Text.Json.Nodes;
using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>
/// Where the SSH hook deploys, and what. The time limit is for each host: by default a minute, and at most an hour.
/// </summary>
public sealed class SshHookOptions : HookOptions
{
    /// <summary>Each as <c>host</c>, <c>user@host</c> or <c>user@host:port</c>.</summary>
    public IReadOnlyList<string> Hosts { get; set; } = [];

    /// <summary>The user for the hosts that name none.</summary>
    public string? User { get; set; }

    /// <summary>The key to log in with, as <c>file:PATH</c>, <c>env:NAME</c> or a literal.</summary>
    public string? PrivateKey { get; set; }

    /// <summary>The key's passphrase, likewise.</summary>
    public string? Passphrase { get; set; }

    /// <summary>
    /// Lines of <c>ssh-keyscan</c>, each for its own host, or bare keys and <c>SHA256:</c> fingerprints, each for any
    /// of the hosts.
    /// </summary>
    public IReadOnlyList<string> HostKeys { get; set; } = [];

    /// <summary>A known_hosts file, beside or in place of <see cref="HostKeys"/>.</summary>
    public string? KnownHostsFile { get; set; }

    /// <summary>
    /// The remote path of the certificate alone. A file with no path is not uploaded, and <c>{order}</c> works as in a
    /// sink.
    /// </summary>
    public string? CertificatePath { get; set; }

    /// <summary>The remote path of the issuers alone.</summary>
    public string? ChainPath { get; set; }

    /// <summary>The remote path of the certificate and its issuers.</summary>
    public string? FullChainPath { get; set; }

    /// <summary>The remote path of the key.</summary>
    public string? KeyPath { get; set; }

    /// <summary>The remote path of the full chain and the key in one file.</summary>
    public string? CombinedPath { get; set; }

    /// <summary>
    /// The remote path of a PKCS#12 file: a copy of the renewal's own, unless <see cref="Pkcs12Password"/> is set.
    /// </summary>
    public string? Pkcs12Path { get; set; }

    /// <summary>The password with which to make that file, as a secret.</summary>
    public string? Pkcs12Password { get; set; }

    /// <summary>The remote path of a copy of the keystore that the renewal's JKS sink writes.</summary>
    public string? JksPath { get; set; }

    /// <summary>What to run on each host afterwards, in order, until one fails.</summary>
    public IReadOnlyList<string> Commands { get; set; } = [];

    internal Step ToSshStep() =>
        ToStep(SshHook.Type)
            .With("hosts", List(Hosts))
            .With("user", User)
            .With("privateKey", PrivateKey)
            .With("passphrase", Passphrase)
            .With("hostKeys", List(HostKeys))
            .With("knownHostsFile", KnownHostsFile)
            .With("certificatePath", CertificatePath)
            .With("chainPath", ChainPath)
            .With("fullChainPath", FullChainPath)
            .With("keyPath", KeyPath)
            .With("combinedPath", CombinedPath)
            .With("pkcs12Path", Pkcs12Path)
            .With("pkcs12Password", Pkcs12Password)
            .With("jksPath", JksPath)
            .With("commands", List(Commands));

    private static JsonArray? List(IReadOnlyList<string>? texts) => texts is [_, ..] ? ToJson(texts) : null;
}
