using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace CertLifecycle.AspNetCore;

/// <summary>Turns the host's HTTPS settings into the options of one handshake, as <c>UseHttps()</c> would.</summary>
internal sealed class HostHandshake(
    ListenOptions listen,
    HttpsConnectionAdapterOptions settings,
    TlsFront front,
    Action<SslServerAuthenticationOptions>? configure
)
{
    private readonly SslStreamCertificateContext? _ownCertificate = OpenOwnCertificate(settings);

    public HttpsConnectionAdapterOptions Settings => settings;

    public async ValueTask<SslServerAuthenticationOptions> CreateOptionsAsync(TlsHandshakeCallbackContext context)
    {
        var choice = await front.GetChoiceAsync(context);
        var mode = settings.ClientCertificateMode;
        var ssl = new SslServerAuthenticationOptions
        {
            ApplicationProtocols = ListProtocols(context),
            EnabledSslProtocols = settings.SslProtocols,
            ClientCertificateRequired =
                mode is ClientCertificateMode.AllowCertificate or ClientCertificateMode.RequireCertificate,
            CertificateRevocationCheckMode = settings.CheckCertificateRevocation
                ? X509RevocationMode.Online
                : X509RevocationMode.NoCheck,
            ServerCertificateContext = _ownCertificate,
        };
        if (choice.Certificate is null)
            ssl.ServerCertificate = settings.ServerCertificateSelector?.Invoke(context.Connection, choice.ServerName);
        context.AllowDelayedClientCertificateNegotation = mode == ClientCertificateMode.DelayCertificate;

        settings.OnAuthenticate?.Invoke(context.Connection, ssl);
        StoreCertificates.Serve(ssl, choice);
        configure?.Invoke(ssl);
        StoreCertificates.KeepMachineRoots(ssl);
        if (mode != ClientCertificateMode.NoCertificate)
            ssl.RemoteCertificateValidationCallback = ValidateClient(ssl.RemoteCertificateValidationCallback);
        return ssl;
    }

    private static SslStreamCertificateContext? OpenOwnCertificate(HttpsConnectionAdapterOptions settings)
    {
        // As in Kestrel, a selector comes before a certificate.
        if (settings.ServerCertificateSelector is not null)
            return null;
        if (settings.ServerCertificate is not { } certificate || PlaceholderCertificate.Is(certificate))
            return null;

        return SslStreamCertificateContext.Create(certificate, settings.ServerCertificateChain, offline: true);
    }

    private List<SslApplicationProtocol> ListProtocols(TlsHandshakeCallbackContext context)
    {
        var isQuic = context.SslStream is null;
        if (isQuic)
            return [SslApplicationProtocol.Http3];

        List<SslApplicationProtocol> protocols = [];
        if (listen.Protocols.HasFlag(HttpProtocols.Http2))
            protocols.Add(SslApplicationProtocol.Http2);
        if (listen.Protocols.HasFlag(HttpProtocols.Http1))
            protocols.Add(SslApplicationProtocol.Http11);
        return protocols;
    }

    // A client must pass the host's validation and the endpoint's. With neither, the machine's roots decide.
    private RemoteCertificateValidationCallback ValidateClient(
        RemoteCertificateValidationCallback? endpointValidation
    ) =>
        (sender, certificate, chain, errors) =>
        {
            if (endpointValidation?.Invoke(sender, certificate, chain, errors) == false)
                return false;
            if (certificate is null)
                return settings.ClientCertificateMode != ClientCertificateMode.RequireCertificate;
            if (settings.ClientCertificateValidation is { } hostValidation)
            {
                return hostValidation(
                    certificate as X509Certificate2 ?? new X509Certificate2(certificate),
                    chain,
                    errors
                );
            }

            return endpointValidation is not null || errors == SslPolicyErrors.None;
        };
}
