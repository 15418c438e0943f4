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
    private const string AcmeIdentifierOid = "1.3.6.1.5.5.7.1.31";
    private const int MaxAnswerSize = 64 * 1024;
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(15);

    public async Task<CaRefusal?> CheckAsync(Challenge challenge)
    {
        if (options.Validation != TestValidation.Real)
            return null;

        // Real sockets take real time, whatever the CA's clock says.
        using var deadline = new Deadline(Timeout, TimeProvider.System, CancellationToken.None);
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
        catch (Exception exception) when (IsConnectionFailure(exception))
        {
            return new CaRefusal(
                400,
                exception is AuthenticationException ? "tls" : "connection",
                $"Validating {challenge.Identifier} by {challenge.Type} failed: {exception.Message}"
            );
        }
    }

    private static bool IsConnectionFailure(Exception exception) =>
        exception
            is HttpRequestException
                or SocketException
                or IOException
                or AuthenticationException
                or OperationCanceledException;

    // An address is asked for under its reverse DNS name (RFC 8738 section 6).
    private static string ServerName(Identifier name)
    {
        if (name.Address is null)
            return name.Value;

        var bytes = name.Address.GetAddressBytes();
        if (bytes is [var a, var b, var c, var d])
            return $"{d}.{c}.{b}.{a}.in-addr.arpa";

        var nibbles = Enumerable.Reverse(bytes).Select(part => $"{part & 0xF:x}.{part >> 4:x}.");
        return string.Concat(nibbles) + "ip6.arpa";
    }

    private static bool HasOnlyName(X509Certificate2 certificate, Identifier name)
    {
        var actual = certificate.Extensions.OfType<X509SubjectAlternativeNameExtension>().FirstOrDefault();
        var expected = CaSigner.AlternativeNames([name], critical: false);
        return actual is not null && actual.RawData.AsSpan().SequenceEqual(expected.RawData);
    }

    // The extension holds the digest as a 32-byte OCTET STRING (RFC 8737 section 3).
    private static bool HasAcmeIdentifier(X509Certificate2 certificate, byte[] digest) =>
        certificate.Extensions[AcmeIdentifierOid] is { Critical: true, RawData: [0x04, 0x20, .. var value] }
        && value.AsSpan().SequenceEqual(digest);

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
        using var client = new HttpClient(handler) { MaxResponseContentBufferSize = MaxAnswerSize };
        using var response = await client.GetAsync(challenge.HttpUrl, cancellationToken);
        var body = Encoding.Latin1.GetString(await response.Content.ReadAsByteArrayAsync(cancellationToken));

        if ((int)response.StatusCode != 200)
            return CaRefusal.Unauthorized($"{challenge.HttpUrl} answered HTTP {(int)response.StatusCode}.");
        if (body.TrimEnd() != challenge.KeyAuthorization)
            return CaRefusal.Unauthorized($"{challenge.HttpUrl} has the wrong content.");

        return null;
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
        if (tls.NegotiatedApplicationProtocol != protocol)
            return CaRefusal.Unauthorized("The server did not agree to acme-tls/1.");
        if (!HasOnlyName(certificate, name))
            return CaRefusal.Unauthorized($"The certificate is not for {name} alone.");
        if (!HasAcmeIdentifier(certificate, digest))
            return CaRefusal.Unauthorized("The certificate lacks a critical acmeIdentifier with the answer.");

        return null;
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
