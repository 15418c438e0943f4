using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using FluentFTP;
using FluentFTP.Client.BaseClient;
using FluentFTP.Streams;

namespace CertLifecycle.RemoteHttp;

/// <summary>
/// TLS for FTP, such that a data connection resumes the control connection's session. Most servers demand that, and the
/// library's own handshake does not do it with a server that is named by its address.
/// </summary>
internal sealed class SessionResumingTlsStream : IFtpStream, IDisposable
{
    private SslStream _stream = null!;

    public void Init(
        BaseFtpClient client,
        string targetHost,
        Socket socket,
        CustomRemoteCertificateValidationCallback customRemoteCertificateValidation,
        bool isControl,
        IFtpStream controlConnStream,
        IFtpStreamConfig config
    )
    {
        var (host, accepts) = (Settings)config;

        // The framework caches sessions by host name, and none for an address. An address therefore gets a made-up
        // name, and the certificate is matched against the real host here.
        var sessionName = IPAddress.TryParse(host, out _) ? $"{Hashes.Short($"{host} {client.Port}")}.invalid" : host;
        var options = new SslClientAuthenticationOptions
        {
            TargetHost = sessionName,
            RemoteCertificateValidationCallback = (sender, certificate, chain, errors) =>
                accepts(sender, certificate, chain, RecheckName(errors, certificate, host)),
        };

        _stream = new SslStream(new NetworkStream(socket, ownsSocket: false));
        _stream.AuthenticateAsClient(options);
    }

    public Stream GetBaseStream() => _stream;

    public bool CanRead() => _stream.CanRead;

    public bool CanWrite() => _stream.CanWrite;

    public SslProtocols GetSslProtocol() => _stream.SslProtocol;

    public string GetCipherSuite() => _stream.NegotiatedCipherSuite.ToString();

    public void Dispose()
    {
        try
        {
            // Without a TLS shutdown, servers treat an upload as cut off.
            if (_stream is { IsAuthenticated: true, CanWrite: true })
                _stream.ShutdownAsync().GetAwaiter().GetResult();
        }
        catch (Exception exception) when (exception is IOException or InvalidOperationException)
        {
            // The server has closed first.
        }

        _stream?.Dispose();
    }

    private static SslPolicyErrors RecheckName(SslPolicyErrors errors, X509Certificate? certificate, string host) =>
        certificate is X509Certificate2 leaf && leaf.MatchesHostname(host)
            ? errors & ~SslPolicyErrors.RemoteCertificateNameMismatch
            : errors | SslPolicyErrors.RemoteCertificateNameMismatch;

    public sealed record Settings(string Host, RemoteCertificateValidationCallback Accepts) : IFtpStreamConfig;
}
