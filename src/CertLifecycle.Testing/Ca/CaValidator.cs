using System.Buffers.Text;
using System.Diagnostics.CodeAnalysis;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Testing.Ca;

/// <summary>Looks for a challenge's answer, on loopback only, and returns what is wrong with it or null.</summary>
internal sealed class CaValidator(TestCaOptions options)
{
    public async Task<CaRefusal?> CheckAsync(Challenge challenge)
    {
        if (options.Validation != TestValidation.Real)
            return null;

        // Real sockets take real time, whatever the CA's clock says.
        using var deadline = new Deadline(TimeSpan.FromSeconds(15), TimeProvider.System, CancellationToken.None);
        var digest = SHA256.HashData(Encoding.ASCII.GetBytes(challenge.KeyAuthorization));
        try
        {
            return challenge.Type switch
            {
                Challenge.Http01 => await CheckHttpAsync(challenge, deadline.Token),
                Challenge.TlsAlpn01 => await CheckTlsAsync(challenge.Identifier, digest, deadline.Token),
                _ => CheckDns(challenge.DnsName, digest),
            };
        }
        catch (Exception exception)
            when (exception
                    is HttpRequestException
                        or SocketException
                        or IOException
                        or AuthenticationException
                        or OperationCanceledException
            )
        {
            return new CaRefusal(
                400,
                exception is AuthenticationException ? "tls" : "connection",
                $"Validating {challenge.Identifier} by {challenge.Type} failed: {exception.Message}"
            );
        }
    }

    private static string ServerName(Identifier name) =>
        name.Address?.GetAddressBytes() switch
        {
            null => name.Value,
            [var a, var b, var c, var d] => $"{d}.{c}.{b}.{a}.in-addr.arpa",
            var bytes => string.Concat(Enumerable.Reverse(bytes).Select(part => $"{part & 15:x}.{part >> 4:x}."))
                + "ip6.arpa",
        };

    private CaRefusal? CheckDns(string owner, byte[] digest) =>
        options.LookUpTxt?.Invoke(owner).Contains(Base64Url.EncodeToString(digest)) == true
            ? null
            : CaRefusal.Unauthorized($"No TXT record at {owner} has the answer.");

    private async Task<CaRefusal?> CheckHttpAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        var handler = new SocketsHttpHandler
        {
            UseProxy = false,
            AllowAutoRedirect = false,
            ConnectCallback = (_, token) => ConnectAsync(options.HttpPort, token),
        };
        using var client = new HttpClient(handler) { MaxResponseContentBufferSize = 64 * 1024 };
        using var response = await client.GetAsync(challenge.HttpUrl, cancellationToken);
        var body = Encoding.Latin1.GetString(await response.Content.ReadAsByteArrayAsync(cancellationToken));
        return (int)response.StatusCode != 200
                ? CaRefusal.Unauthorized($"{challenge.HttpUrl} answered HTTP {(int)response.StatusCode}.")
            : body.TrimEnd() != challenge.KeyAuthorization
                ? CaRefusal.Unauthorized($"{challenge.HttpUrl} has the wrong content.")
            : null;
    }

    [SuppressMessage(
        "Security",
        "CA5359",
        Justification = "The answer is a self-signed certificate, which is judged below."
    )]
    private async Task<CaRefusal?> CheckTlsAsync(Identifier name, byte[] digest, CancellationToken cancellationToken)
    {
        var protocol = new SslApplicationProtocol("acme-tls/1");
        await using var tls = new SslStream(await ConnectAsync(options.TlsPort, cancellationToken));
        await tls.AuthenticateAsClientAsync(
            new SslClientAuthenticationOptions
            {
                TargetHost = ServerName(name),
                ApplicationProtocols = [protocol],
                AllowTlsResume = false,
                RemoteCertificateValidationCallback = (_, _, _, _) => true,
                CertificateChainPolicy = new X509ChainPolicy
                {
                    DisableCertificateDownloads = true,
                    RevocationMode = X509RevocationMode.NoCheck,
                },
            },
            cancellationToken
        );

        using var certificate = X509CertificateLoader.LoadCertificate(tls.RemoteCertificate!.GetRawCertData());
        var names = certificate.Extensions.OfType<X509SubjectAlternativeNameExtension>().FirstOrDefault();
        return tls.NegotiatedApplicationProtocol != protocol
                ? CaRefusal.Unauthorized("The server did not agree to acme-tls/1.")
            : names?.RawData.AsSpan().SequenceEqual(CaSigner.AlternativeNames([name], critical: false).RawData) != true
                ? CaRefusal.Unauthorized($"The certificate is not for {name} alone.")
            : certificate.Extensions["1.3.6.1.5.5.7.1.31"]
                is not { Critical: true, RawData: [0x04, 0x20, .. var value] }
            || !value.AsSpan().SequenceEqual(digest)
                ? CaRefusal.Unauthorized("The certificate lacks a critical acmeIdentifier with the answer.")
            : null;
    }

    private async ValueTask<Stream> ConnectAsync(int port, CancellationToken cancellationToken)
    {
        var socket = new Socket(options.ValidationAddress.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            await socket.ConnectAsync(options.ValidationAddress, port, cancellationToken);
            return new NetworkStream(socket, ownsSocket: true);
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }
}
