using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Hooks;

/// <summary>Finds out with a TLS handshake whether an endpoint serves one particular certificate.</summary>
internal sealed class TlsProbe(string host, int port, string serverName, IssuedCertificate expected, TimeProvider time)
{
    public const string NoAnswer = "It does not answer.";
    private static readonly TimeSpan AttemptLimit = TimeSpan.FromSeconds(10);

    private static readonly TlsCipherSuite[] EcdsaCiphers =
    [
        TlsCipherSuite.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
        TlsCipherSuite.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
    ];
    private static readonly TlsCipherSuite[] RsaCiphers =
    [
        TlsCipherSuite.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
        TlsCipherSuite.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
    ];

    /// <summary>Returns null if the endpoint serves the certificate, and otherwise says what it does instead.</summary>
    public Task<string?> FindMismatchAsync(CancellationToken cancellationToken) =>
        ProbeAsync(ciphers: null, cancellationToken);

    /// <summary>
    /// Asks for the certificate by its key type. A server with both an RSA and an ECDSA certificate chooses by the
    /// client's ciphers, which name a key type only in TLS 1.2. Windows does not let a client choose its ciphers.
    /// </summary>
    public async Task<bool> IsServedForItsKeyTypeAsync(CancellationToken cancellationToken)
    {
        if (OperatingSystem.IsWindows())
            return false;

        var isEcdsa = expected.KeyType is KeyType.P256 or KeyType.P384 or KeyType.P521;
        var ciphers = new CipherSuitesPolicy(isEcdsa ? EcdsaCiphers : RsaCiphers);
        return await ProbeAsync(ciphers, cancellationToken) is null;
    }

    private async Task<string?> ProbeAsync(CipherSuitesPolicy? ciphers, CancellationToken cancellationToken)
    {
        using var attempt = new Deadline(AttemptLimit, time, cancellationToken);
        string? servedSerial = null;
        var isExpected = false;
        try
        {
            using var socket = await HappyEyeballs.ConnectAsync(host, port, attempt.Token);
            await using var tls = new SslStream(new NetworkStream(socket));
            await tls.AuthenticateAsClientAsync(CreateOptions(ciphers, Inspect), attempt.Token);
            return null;
        }
        catch (OperationCanceledException exception) when (attempt.Expired)
        {
            return Explain(exception);
        }
        catch (Exception exception) when (exception is SocketException or IOException or AuthenticationException)
        {
            return Explain(exception);
        }

        bool Inspect(X509Certificate served)
        {
            isExpected = expected.FullChain[0].Span.SequenceEqual(served.GetRawCertData());
            servedSerial = served.GetSerialNumberString();
            return isExpected;
        }

        string? Explain(Exception failure)
        {
            // A server that demands a client certificate ends the handshake after it has shown its own.
            if (isExpected)
                return null;
            if (servedSerial is not null)
                return $"It serves {servedSerial}.";

            return attempt.Expired ? NoAnswer : $"{failure.GetBaseException().Message.TrimEnd('.')}.";
        }
    }

    private SslClientAuthenticationOptions CreateOptions(
        CipherSuitesPolicy? ciphers,
        Func<X509Certificate, bool> accept
    ) =>
        new()
        {
            TargetHost = serverName,
            AllowTlsResume = false,
            CipherSuitesPolicy = ciphers,
            EnabledSslProtocols = ciphers is null ? SslProtocols.None : SslProtocols.Tls12,
            CertificateChainPolicy = new X509ChainPolicy
            {
                DisableCertificateDownloads = true,
                RevocationMode = X509RevocationMode.NoCheck,
            },
            RemoteCertificateValidationCallback = (_, served, _, _) => served is not null && accept(served),
        };
}
