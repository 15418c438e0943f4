using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>The services behind the manager's calls that change the store outside of a run.</summary>
internal sealed record ManagementServices(
    Deferred<RenewalEditor> Editor,
    Deferred<Adopter> Adopter,
    Deferred<Importer> Importer,
    Deferred<Revoker> Revoker,
    Deferred<PendingCanceller> PendingCanceller,
    Deferred<StoreCopy> StoreCopy,
    Deferred<KeyRotation> KeyRotation
);
