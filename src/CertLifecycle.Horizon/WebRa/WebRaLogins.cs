namespace CertLifecycle.Horizon;

/// <summary>
/// The ways in which one run can sign in: with the account, and with the key of the certificate that it acts on.
/// </summary>
internal sealed class WebRaLogins(
    HorizonServer server,
    IssuedCertificate? certificate,
    bool prefersPossession,
    HostHttpHandler? host,
    TimeProvider time
) : IDisposable
{
    private readonly HorizonClient? _holder = certificate is { HasPrivateKey: true }
        ? new HorizonClient(server, host, time, certificate)
        : null;

    private readonly HorizonClient _plain = new(server, host, time);

    public HorizonClient? Account => server.HasAccount ? _plain : null;

    public HorizonClient ChooseToActOnCertificate() =>
        (prefersPossession ? _holder : Account ?? _holder)
        ?? throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"A proof of possession needs the key of certificate {certificate?.SerialNumber}, which is not at hand. Supply it, or use an account: apiId and apiKey, or clientCertificateFile."
        );

    public RequestDesk GetDesk(RequestTicket ticket) => new(ticket.ByPossession ? _holder : null, Account, _plain);

    public void Dispose()
    {
        _holder?.Dispose();
        _plain.Dispose();
    }
}
