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
    private readonly HorizonClient? _possession = certificate is { HasPrivateKey: true }
        ? new HorizonClient(server, host, time, certificate)
        : null;

    private readonly HorizonClient _accountOrAnonymous = new(server, host, time);

    public HorizonClient? Account => server.HasAccount ? _accountOrAnonymous : null;

    public static CertLifecycleException NoCredentials() =>
        new(
            ErrorKind.Configuration,
            "There are no credentials for Horizon. "
                + "Set apiId and apiKey (HRZ_APIID and HRZ_APIKEY), or clientCertificateFile."
        );

    /// <summary>The login with which to renew or revoke the certificate.</summary>
    public HorizonClient ChooseToActOnCertificate()
    {
        if (!prefersPossession && Account is { } account)
            return account;

        return _possession
            ?? throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"A proof of possession needs the key of certificate {certificate?.SerialNumber}, which is not at "
                    + "hand. Supply it, or use an account: apiId and apiKey, or clientCertificateFile."
            );
    }

    public WebRaRequestClient GetRequestClient(RequestTicket ticket) =>
        new(ticket.ByPossession ? _possession : null, Account, _accountOrAnonymous);

    public void Dispose()
    {
        _possession?.Dispose();
        _accountOrAnonymous.Dispose();
    }
}
