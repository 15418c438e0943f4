using CertLifecycle.RemoteHttp;

namespace CertLifecycle;

/// <summary>
/// Adds validators that answer http-01 on another machine. A URL names the web root there, which must exist.
/// </summary>
public static class RemoteHttpExtensions
{
    /// <summary>
    /// Registers the step types of this package, for definitions that come from files, configuration or the manager.
    /// </summary>
    public static ICertLifecycleBuilder AddRemoteHttp(this ICertLifecycleBuilder builder) =>
        builder
            .AddStepType<FtpValidator>(FtpValidator.Type)
            .AddStepType<SftpValidator>(SftpValidator.Type)
            .AddStepType<WebDavValidator>(WebDavValidator.Type)
            .AddStepType<RestValidator>(RestValidator.Type);

    /// <summary>Uploads the answer to <c>ftps://host/path</c> or, without TLS, to <c>ftp://host/path</c>.</summary>
    public static CertificateBuilder ValidateWithFtp(
        this CertificateBuilder certificate,
        string url,
        Action<RemoteServerOptions>? configure = null
    ) => NotNull(certificate).AddValidator<FtpValidator>(CreateOptions(configure).ToServerStep(FtpValidator.Type, url));

    /// <summary>Uploads the answer to <c>sftp://host/path</c>.</summary>
    public static CertificateBuilder ValidateWithSftp(
        this CertificateBuilder certificate,
        string url,
        Action<SftpOptions> configure
    ) => NotNull(certificate).AddValidator<SftpValidator>(CreateOptions(configure).ToSftpStep(url));

    /// <summary>Uploads the answer by WebDAV to <c>https://host/path</c>.</summary>
    public static CertificateBuilder ValidateWithWebDav(
        this CertificateBuilder certificate,
        string url,
        Action<RemoteServerOptions>? configure = null
    ) =>
        NotNull(certificate)
            .AddValidator<WebDavValidator>(CreateOptions(configure).ToServerStep(WebDavValidator.Type, url));

    /// <summary>
    /// Sends the answer to the URL at which it is to be served, with a bearer token, which is a secret.
    /// </summary>
    public static CertificateBuilder ValidateWithRest(
        this CertificateBuilder certificate,
        string securityToken,
        Action<RestOptions>? configure = null
    ) => NotNull(certificate).AddValidator<RestValidator>(CreateOptions(configure).ToStep(securityToken));

    private static CertificateBuilder NotNull(CertificateBuilder certificate) =>
        certificate ?? throw new ArgumentNullException(nameof(certificate));

    private static T CreateOptions<T>(Action<T>? configure)
        where T : new()
    {
        var options = new T();
        configure?.Invoke(options);
        return options;
    }
}
