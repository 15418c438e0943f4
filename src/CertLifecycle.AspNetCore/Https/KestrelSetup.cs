using System.Net.Security;
using System.Security.Authentication;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.Options;

namespace CertLifecycle.AspNetCore;

/// <summary>Puts <see cref="TlsFront"/> before Kestrel's handshake, and hands that the certificate which the front has chosen.</summary>
internal sealed class KestrelSetup(TlsFront front, IServiceProvider services) : IConfigureOptions<KestrelServerOptions>
{
    public static ListenOptions Use(ListenOptions listen, TlsFront front, Action<SslServerAuthenticationOptions>? configure)
    {
        listen.Use(front.Wrap);
        return listen.UseHttps(new TlsHandshakeCallbackOptions
        {
            OnConnection = async context =>
            {
                // A QUIC connection has not passed the front.
                var choice = context.Connection.Features.Get<TlsChoice>() ?? await front.ChooseAsync(context.ClientHelloInfo.ServerName, context.Connection.LocalEndPoint, context.CancellationToken);
                var options = new SslServerAuthenticationOptions { ServerCertificateContext = choice.Certificate ?? throw NoCertificate(choice) };
                configure?.Invoke(options);
                KeepMachineRoots(options);
                return options;
            },
        });
    }

    public void Configure(KestrelServerOptions options)
    {
        // Whether an endpoint has TLS is known only once it is bound, and shows only in its address.
        options.ConfigureEndpointDefaults(listen => listen.Use((ConnectionDelegate next) => $"{listen}".StartsWith("https:", StringComparison.Ordinal) ? front.Wrap(next) : next));
        var fallback = DefaultCertificate.Load(services);
        options.ConfigureHttpsDefaults(https =>
        {
            // Its presence keeps Kestrel from demanding a certificate at start. It is asked only where the application has replaced OnAuthenticate.
            Func<ConnectionContext?, string?, System.Security.Cryptography.X509Certificates.X509Certificate2?> placeholder =
                (connection, _) => connection?.Features.Get<TlsChoice>()?.Certificate?.TargetCertificate ?? https.ServerCertificate ?? fallback?.TargetCertificate;
            var own = new Lazy<SslStreamCertificateContext?>(() => https.ServerCertificate is { } certificate ? SslStreamCertificateContext.Create(certificate, https.ServerCertificateChain, offline: true) : fallback);
            https.ServerCertificateSelector = placeholder;
            https.OnAuthenticate = (connection, ssl) =>
            {
                var choice = connection.Features.Get<TlsChoice>() ?? front.ChooseNone(connection);

                // An endpoint's own certificate or selector serves the names that the store has none for.
                if (choice.Certificate is null && (https.ServerCertificateSelector != placeholder || ssl.ServerCertificateContext is not null))
                    return;
                (ssl.ServerCertificateSelectionCallback, ssl.ServerCertificate) = (null, null);
                ssl.ServerCertificateContext = choice.Certificate ?? own.Value ?? throw NoCertificate(choice);
                KeepMachineRoots(ssl);
            };
        });
    }

    // A served chain may come with a list of roots of its own, which must not decide about client certificates.
    private static void KeepMachineRoots(SslServerAuthenticationOptions options) => options.CertificateChainPolicy ??= new() { RevocationMode = options.CertificateRevocationCheckMode };

    private static AuthenticationException NoCertificate(TlsChoice choice) => new($"There is no certificate for '{Text.Excerpt(choice.ServerName, 260)}'.");
}
