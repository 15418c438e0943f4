namespace CertLifecycle.Acme;

/// <summary>
/// What an <see cref="AcmeIssuer"/> needs once it talks to a CA. All of it is deferred, because an issuer is also made
/// only to check its settings, when there may be no store.
/// </summary>
internal sealed record AcmeServices(
    Deferred<AcmeConnections> Connections,
    Deferred<AccountRecovery> Recovery,
    Deferred<AcmeRevoker> Revoker,
    Deferred<RateLimits> Limits,
    Deferred<OrderServices> Orders
);
