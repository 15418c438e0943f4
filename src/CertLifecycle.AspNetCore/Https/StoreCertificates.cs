using System.Net.Security;
using System.Security.Authentication;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace CertLifecycle.AspNetCore;

/// <summary>Puts the certificate that the front has chosen into a handshake's options.</summary>
internal static class StoreCertificates
{
    public static void ServeAfterOnAuthenticate(HttpsConnectionAdapterOptions https)
    {
        // Several endpoints may share one set of options.
        if (https.OnAuthenticate?.Target is not AfterHost)
            https.OnAuthenticate = new AfterHost(https.OnAuthenticate).OnAuthenticate;
    }

    public static void RemovePlaceholder(SslServerAuthenticationOptions ssl)
    {
        if (PlaceholderCertificate.Is(ssl.ServerCertificate))
            ssl.ServerCertificate = null;
        if (PlaceholderCertificate.Is(ssl.ServerCertificateContext?.TargetCertificate))
            ssl.ServerCertificateContext = null;
    }

    /// <summary>The endpoint's own certificate or selector stays for the names that the store has none for.</summary>
    /// <exception cref="AuthenticationException">Neither has one.</exception>
    public static void Serve(SslServerAuthenticationOptions ssl, TlsChoice? choice)
    {
        RemovePlaceholder(ssl);
        if (choice?.Certificate is { } certificate)
        {
            ssl.ServerCertificateSelectionCallback = null;
            ssl.ServerCertificate = null;
            ssl.ServerCertificateContext = certificate;
            return;
        }

        var hasOwn =
            ssl.ServerCertificate is not null
            || ssl.ServerCertificateContext is not null
            || ssl.ServerCertificateSelectionCallback is not null;
        if (!hasOwn)
        {
            throw new AuthenticationException(
                $"There is no certificate for '{Text.Excerpt(choice?.ServerName ?? "", 260)}'."
            );
        }
    }

    /// <summary>
    /// A served chain may come with a list of roots of its own, which must not judge client certificates.
    /// </summary>
    public static void KeepMachineRoots(SslServerAuthenticationOptions ssl) =>
        ssl.CertificateChainPolicy ??= new() { RevocationMode = ssl.CertificateRevocationCheckMode };

    private sealed class AfterHost(Action<ConnectionContext, SslServerAuthenticationOptions>? host)
    {
        public void OnAuthenticate(ConnectionContext connection, SslServerAuthenticationOptions ssl)
        {
            var choice = connection.Features.Get<TlsChoice>();
            RemovePlaceholder(ssl);
            host?.Invoke(connection, ssl);
            Serve(ssl, choice);
            if (choice?.Certificate is not null)
                KeepMachineRoots(ssl);
        }
    }
}
