using CertLifecycle.Binding;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

// The services behind ICertificateManager. They are deferred because they need the store, which may be missing.

/// <summary>The calls that only read.</summary>
internal sealed record RenewalQueries(
    Deferred<RenewalCatalog> Catalog,
    Deferred<StatusReader> Statuses,
    Deferred<CertificateSearch> Search,
    Deferred<OutputClashFinder> OutputClashes,
    Deferred<DefinitionBinder> Binder
);

/// <summary>The calls that add, change and remove renewals.</summary>
internal sealed record RenewalCommands(
    Deferred<RenewalCreator> Creator,
    Deferred<RenewalEditor> Editor,
    Deferred<RenewalRemover> Remover,
    Deferred<Adopter> Adopter,
    Deferred<Importer> Importer
);

/// <summary>The calls that take a certificate or a request back at a CA.</summary>
internal sealed record CaCommands(
    Deferred<Revoker> Revoker,
    Deferred<AnyCertificateRevoker> AnyCertificateRevoker,
    Deferred<PendingCanceller> PendingCanceller
);

/// <summary>The calls that work on the whole store.</summary>
internal sealed record StoreCommands(Deferred<StoreCopy> Copy, Deferred<KeyRotation> KeyRotation);
