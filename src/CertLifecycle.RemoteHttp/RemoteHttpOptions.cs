using System.Text.Json.Nodes;
using CertLifecycle.RemoteHttp;

namespace CertLifecycle;

/// <summary>
/// How to reach a web root on another machine. Passwords and keys are secrets: a literal, <c>env:NAME</c> or
/// <c>file:PATH</c>.
/// </summary>
public abstract class RemoteFolderOptions
{
    private protected RemoteFolderOptions() { }

    /// <summary>The login.</summary>
    public string? User { get; set; }

    /// <summary>Its password.</summary>
    public string? Password { get; set; }

    /// <summary>
    /// Whether the URL names the folder that is served as <c>.well-known/acme-challenge</c>, and not the web root.
    /// </summary>
    public bool IsChallengeFolder { get; set; }

    /// <summary>
    /// Whether to put a <c>web.config</c> beside the file, so that IIS serves it. One that exists is left alone.
    /// </summary>
    public bool WebConfig { get; set; }

    /// <summary>Where this machine reaches the web server, if not under the certificate's names.</summary>
    public Uri? WarmUpUrl { get; set; }

    /// <summary>How long it may take to publish or remove one answer. The default is a minute.</summary>
    public TimeSpan? Timeout { get; set; }

    private protected Step ToStep(string type, string url) =>
        new Step(type)
            .With("url", url)
            .With("user", User)
            .With("password", Password)
            .With("isChallengeFolder", IsChallengeFolder ? true : null)
            .With("webConfig", WebConfig ? true : null)
            .With("warmUpUrl", WarmUpUrl?.OriginalString)
            .With("timeout", Timeout?.TotalSeconds);
}

/// <summary>For FTP, FTPS and WebDAV.</summary>
public sealed class RemoteServerOptions : RemoteFolderOptions
{
    /// <summary>
    /// The roots to trust for this server, or its own self-signed certificate, in PEM, in place of the machine's roots.
    /// </summary>
    public string? TrustedRootsFile { get; set; }

    /// <summary>
    /// Whether to accept any certificate, so that whoever can intercept the connection gets the password.
    /// </summary>
    public bool AcceptAnyCertificate { get; set; }

    internal Step ToServerStep(string type, string url) =>
        ToStep(type, url)
            .With("trustedRootsFile", TrustedRootsFile)
            .With("acceptAnyCertificate", AcceptAnyCertificate ? true : null);
}

/// <summary>For SFTP, which takes a password or a key, and always a pinned host key.</summary>
public sealed class SftpOptions : RemoteFolderOptions
{
    /// <summary>The key to log in with.</summary>
    public string? PrivateKey { get; set; }

    /// <summary>The key's passphrase.</summary>
    public string? Passphrase { get; set; }

    /// <summary>Lines of <c>ssh-keyscan</c>, bare keys, or <c>SHA256:</c> fingerprints.</summary>
    public IReadOnlyList<string> HostKeys { get; set; } = [];

    /// <summary>A known_hosts file, beside or in place of <see cref="HostKeys"/>.</summary>
    public string? KnownHostsFile { get; set; }

    internal Step ToSftpStep(string url) =>
        ToStep(SftpValidator.Type, url)
            .With("privateKey", PrivateKey)
            .With("passphrase", Passphrase)
            .With("knownHostsFile", KnownHostsFile)
            .With("hostKeys", HostKeys is [_, ..] ? new JsonArray([.. HostKeys.Select(key => (JsonNode?)key)]) : null);
}

/// <summary>For simple-acme's REST protocol.</summary>
public sealed class RestOptions
{
    /// <summary>Whether to reach each name over HTTPS. Otherwise the token travels in clear.</summary>
    public bool UseHttps { get; set; }

    /// <summary>Where to send the requests, in place of each name's own server.</summary>
    public Uri? Url { get; set; }

    /// <inheritdoc cref="RemoteServerOptions.TrustedRootsFile" />
    public string? TrustedRootsFile { get; set; }

    /// <inheritdoc cref="RemoteServerOptions.AcceptAnyCertificate" />
    public bool AcceptAnyCertificate { get; set; }

    /// <inheritdoc cref="RemoteFolderOptions.Timeout" />
    public TimeSpan? Timeout { get; set; }

    internal Step ToStep(string securityToken) =>
        new Step(RestValidator.Type)
            .With("securityToken", securityToken)
            .With("useHttps", UseHttps ? true : null)
            .With("url", Url?.OriginalString)
            .With("trustedRootsFile", TrustedRootsFile)
            .With("acceptAnyCertificate", AcceptAnyCertificate ? true : null)
            .With("timeout", Timeout?.TotalSeconds);
}
