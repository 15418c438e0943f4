using System.Diagnostics.CodeAnalysis;
using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>Adds the sinks. A renewal may have several.</summary>
public static class SinkExtensions
{
    /// <summary>
    /// Registers the sink types of this package, for definitions that come from files, configuration or the manager.
    /// </summary>
    public static ICertLifecycleBuilder AddSinks(this ICertLifecycleBuilder builder) =>
        builder
            .AddStepType<PemSink>(PemSink.Type)
            .AddStepType<Pkcs12Sink>(Pkcs12Sink.Type)
            .AddStepType<JksSink>(JksSink.Type)
            .AddStepType<WindowsStoreSink>(WindowsStoreSink.Type);

    /// <summary>
    /// Writes <c>cert.pem</c>, <c>chain.pem</c>, <c>fullchain.pem</c> and <c>privkey.pem</c> into a folder, which is
    /// made if need be.
    /// </summary>
    public static CertificateBuilder SaveAsPem(this CertificateBuilder certificate, string folder) =>
        certificate.SaveAsPem(pem => pem.Folder = folder);

    /// <summary>Writes PEM files at the given paths.</summary>
    public static CertificateBuilder SaveAsPem(this CertificateBuilder certificate, Action<PemOptions> configure) =>
        Add<PemSink, PemOptions>(certificate, configure, pem => pem.ToStep());

    /// <summary>
    /// Writes a PKCS#12 file. The password is a secret: a literal, <c>env:NAME</c> or <c>file:PATH</c>.
    /// </summary>
    public static CertificateBuilder SaveAsPkcs12(this CertificateBuilder certificate, string path, string? password) =>
        certificate.SaveAsPkcs12(pkcs12 =>
        {
            pkcs12.Path = path;
            pkcs12.Password = password;
        });

    /// <summary>Writes a PKCS#12 file, or one for each host name.</summary>
    public static CertificateBuilder SaveAsPkcs12(
        this CertificateBuilder certificate,
        Action<Pkcs12Options> configure
    ) => Add<Pkcs12Sink, Pkcs12Options>(certificate, configure, pkcs12 => pkcs12.ToStep());

    /// <summary>
    /// Writes one entry of a Java keystore. The password is a secret: a literal, <c>env:NAME</c> or <c>file:PATH</c>.
    /// </summary>
    public static CertificateBuilder SaveAsJks(
        this CertificateBuilder certificate,
        string path,
        string password,
        string alias
    ) =>
        certificate.SaveAsJks(jks =>
        {
            jks.Path = path;
            jks.Password = password;
            jks.Alias = alias;
        });

    /// <summary>Writes one entry of a Java keystore.</summary>
    public static CertificateBuilder SaveAsJks(this CertificateBuilder certificate, Action<JksOptions> configure) =>
        Add<JksSink, JksOptions>(certificate, configure, jks => jks.ToStep());

    /// <summary>
    /// Puts the certificate into a Windows store, by default the user's <c>MY</c>. On other systems the definition is
    /// refused.
    /// </summary>
    public static CertificateBuilder SaveToWindowsStore(
        this CertificateBuilder certificate,
        Action<WindowsStoreOptions>? configure = null
    ) => Add<WindowsStoreSink, WindowsStoreOptions>(certificate, configure ?? (_ => { }), store => store.ToStep());

    private static CertificateBuilder Add<
        [DynamicallyAccessedMembers(DynamicallyAccessedMemberTypes.PublicConstructors)] TSink,
        TOptions
    >(CertificateBuilder certificate, Action<TOptions> configure, Func<TOptions, Step> toStep)
        where TSink : class, ICertificateSink
        where TOptions : new()
    {
        ArgumentNullException.ThrowIfNull(certificate);
        ArgumentNullException.ThrowIfNull(configure);
        var options = new TOptions();
        configure(options);
        return certificate.AddSink<TSink>(toStep(options));
    }
}
