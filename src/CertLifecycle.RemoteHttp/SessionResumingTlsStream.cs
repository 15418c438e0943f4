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
internal sealed class ResumingTls : IFtpStream, IDisposable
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
        var accepts = ((Settings)config).Accepts;
        var host = client.Host;
        _stream = new SslStream(new NetworkStream(socket, ownsSocket: false));
        _stream.AuthenticateAsClient(
            new SslClientAuthenticationOptions
            {
                // The framework keeps sessions by name, and none for an address. So an address gets a name, and the
                // check of it is made here.
                TargetHost = IPAddress.TryParse(host, out _)
                    ? $"{Hashes.Short($"{host} {client.Port}")}.invalid"
                    : host,
                RemoteCertificateValidationCallback = (sender, certificate, chain, errors) =>
                    accepts(
                        sender,
                        certificate,
                        chain,
                        (certificate as X509Certificate2)?.MatchesHostname(host) == true
                            ? errors & ~SslPolicyErrors.RemoteCertificateNameMismatch
                            : errors | SslPolicyErrors.RemoteCertificateNameMismatch
                    ),
            }
        );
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
            // Servers take an upload that ends without this for one that was cut off.
            if (_stream is { IsAuthenticated: true, CanWrite: true })
                _stream.ShutdownAsync().GetAwaiter().GetResult();
        }
        catch (Exception exception) when (exception is IOException or InvalidOperationException)
        {
            // The server has closed first.
        }

        _stream?.Dispose();
    }

    public sealed record Settings(RemoteCertificateValidationCallback Accepts) : IFtpStreamConfig;
}
