using System.Net.Security;
using Microsoft.AspNetCore.Connections;

namespace CertLifecycle.AspNetCore;

/// <summary>Answers tls-alpn-01 (RFC 8737) with a handshake of its own.</summary>
internal sealed class TlsAlpnResponder(Func<IChallengeAnswers> getAnswers)
{
    /// <summary>Does nothing if no challenge is open for the name.</summary>
    public async Task AnswerAsync(ConnectionContext connection, string serverName, CancellationToken cancellationToken)
    {
        using var certificate = await getAnswers().CreateTlsAlpnCertificateAsync(serverName, cancellationToken);
        if (certificate is null)
            return;

        await using var tls = new SslStream(new DuplexPipeStream(connection.Transport));
        var options = new SslServerAuthenticationOptions
        {
            ServerCertificateContext = SslStreamCertificateContext.Create(certificate, null, offline: true),
            ApplicationProtocols = [new SslApplicationProtocol("acme-tls/1")],
            AllowTlsResume = false,
        };
        await tls.AuthenticateAsServerAsync(options, cancellationToken);
        await tls.ShutdownAsync();
    }
}
