using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Hooks;

/// <summary>
/// The <c>verify</c> hook. It compares the certificate itself, so it needs no trust in the CA, and sends nothing but a
/// handshake.
/// </summary>
internal sealed class VerifyHook : DeployingHook
{
    public const string Type = "verify";
    private const int MaxEndpoints = 1000;
    private static readonly TimeSpan AttemptLimit = TimeSpan.FromSeconds(10);

    private readonly Dictionary<string, (string Host, int Port)> _endpoints = [];
    private readonly string? _serverName;
    private readonly TimeLimit _limit;
    private readonly TimeProvider _time;

    public VerifyHook(StepSettings settings, TimeProvider time)
        : base(settings)
    {
        _time = time;
        _limit = new TimeLimit(settings, defaultSeconds: 30, maxSeconds: 3600, time);
        if (
            settings.GetString("serverName") is { } text
            && (_serverName = Identifier.TryParse(text, out var name, out _) && !name.IsWildcard ? name.Value : null)
                is null
        )
        {
            settings.ReportProblem("serverName", "must be a host name.");
        }
        var endpoints = settings.GetStrings("endpoints");
        if (endpoints.Count is 0 or > MaxEndpoints)
            settings.ReportProblem("endpoints", $"has {endpoints.Count} entries, and must have 1 to {MaxEndpoints}.");
        foreach (var endpoint in endpoints.Take(MaxEndpoints))
        {
            if (Endpoints.Parse(endpoint, 443) is { } parsed)
            {
                _endpoints[endpoint] = parsed;
            }
            else
            {
                settings.ReportProblem(
                    "endpoints",
                    $"has '{Text.Excerpt(endpoint, 80)}', which must be host or host:port."
                );
            }
        }
    }

    public override bool OnlyChecks => true;

    public override Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
        context.RunPartsAsync(
            _endpoints.Keys,
            name => WaitAsync(_endpoints[name].Host, _endpoints[name].Port, context, cancellationToken),
            cancellationToken
        );

    // A server with both an RSA and an ECDSA certificate shows the one that the client's ciphers call for, which only
    // TLS 1.2 can say.
    private static CipherSuitesPolicy? CiphersFor(IssuedCertificate certificate) =>
        OperatingSystem.IsWindows()
            ? null
            : new CipherSuitesPolicy(
                certificate.KeyType is KeyType.P256 or KeyType.P384 or KeyType.P521
                    ?
                    [
                        TlsCipherSuite.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
                        TlsCipherSuite.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
                    ]
                    :
                    [
                        TlsCipherSuite.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
                        TlsCipherSuite.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
                    ]
            );

    // A reload takes a moment, so it asks again until the time is up.
    private async Task WaitAsync(string host, int port, DeliveryContext context, CancellationToken cancellationToken)
    {
        var certificate = context.Certificate;
        var serverName = _serverName
            ?? (
                certificate.Names.Any(name => name.Value == host)
                    ? host
                    : context.MainName.Replace("*", "verify", StringComparison.Ordinal)
            );
        using var deadline = new Deadline(_limit.Span, _time, cancellationToken);
        string? found = null;
        try
        {
            for (var pause = 50; ; pause = Math.Min(pause * 2, 2000))
            {
                if (
                    await ProbeAsync(host, port, serverName, certificate, ciphers: null, deadline.Token)
                    is not { } mismatch
                )
                {
                    break;
                }
                found = mismatch;
                if (
                    CiphersFor(certificate) is { } ciphers
                    && await ProbeAsync(host, port, serverName, certificate, ciphers, deadline.Token) is null
                )
                {
                    break;
                }
                await Task.Delay(TimeSpan.FromMilliseconds(pause), _time, deadline.Token);
            }

            context.ReportOutput(null, $"It serves certificate {certificate.SerialNumber} for {serverName}.", null);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"It does not serve certificate {certificate.SerialNumber} for {serverName} ({_limit.Message}). {found ?? "It does not answer."} Check that the server reads the new files and is reloaded."
            );
        }
    }

    // Null if it shows the certificate, and otherwise what it does.
    private async Task<string?> ProbeAsync(
        string host,
        int port,
        string serverName,
        IssuedCertificate wanted,
        CipherSuitesPolicy? ciphers,
        CancellationToken cancellationToken
    )
    {
        using var attempt = new Deadline(AttemptLimit, _time, cancellationToken);
        (bool IsWanted, string Serial)? shown = null;
        try
        {
            using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
            await socket.ConnectAsync(host, port, attempt.Token);
            await using var tls = new SslStream(new NetworkStream(socket));
            await tls.AuthenticateAsClientAsync(
                new SslClientAuthenticationOptions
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
                    RemoteCertificateValidationCallback = (_, served, _, _) =>
                        served is not null
                        && (
                            shown = (
                                wanted.FullChain[0].Span.SequenceEqual(served.GetRawCertData()),
                                served.GetSerialNumberString()
                            )
                        )
                            .Value
                            .IsWanted,
                },
                attempt.Token
            );
            return null;
        }
        catch (Exception exception)
            when (exception is SocketException or IOException or AuthenticationException
                || (exception is OperationCanceledException && attempt.Expired)
            )
        {
            // A server that demands a client certificate ends the handshake after it has shown its own.
            return shown is var (isWanted, serial)
                ? isWanted
                    ? null
                    : $"It serves {serial}."
                : attempt.Expired
                    ? "It does not answer."
                    : $"{exception.GetBaseException().Message.TrimEnd('.')}.";
        }
    }
}
