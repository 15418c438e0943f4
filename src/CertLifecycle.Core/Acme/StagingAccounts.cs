using CertLifecycle.Storage;

namespace CertLifecycle.Acme;

/// <summary>The accounts of dry runs. They live in memory, since a dry run writes nothing to the store.</summary>
internal sealed class StagingAccounts
{
    public StagingAccounts(
        AcmeConnections connections,
        EngineEnvironment environment,
        TimeProvider time,
        ILoggerFactory loggers
    )
    {
        var store = new MemoryRecords();
        var records = new Records(store, time, loggers.CreateLogger<Records>());
        var leases = new Leases(store, time);
        var cipher = new SecretCipher(new KeyRing(records, leases, environment, [], loggers));
        Accounts = new AcmeAccounts(connections, records, leases, cipher, time, loggers.CreateLogger<AcmeAccounts>());
    }

    public AcmeAccounts Accounts { get; }
}
