using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>All that is known of one renewal. Every decision and every status follows from this and the time.</summary>
internal sealed record RenewalSnapshot
{
    public required BoundRenewal Renewal { get; init; }

    /// <summary>
    /// It has a lineage for each of <see cref="Lineages"/>, and may have others that are no longer wanted.
    /// </summary>
    public required RenewalState State { get; init; }

    public required IReadOnlyList<LineageSnapshot> Lineages { get; init; }

    /// <summary>The lineages that are no longer wanted and whose certificate may still be served. They have no steps.</summary>
    public IReadOnlyList<LineageSnapshot> Dropped { get; init; } = [];

    public bool StateIsDamaged { get; init; }

    /// <summary>Somebody typed a literal secret into the file, and it has yet to be encrypted.</summary>
    public bool HasPlainSecrets { get; init; }

    /// <summary>
    /// Why the source gave no names, or a new definition was not taken. What was wanted before then still holds.
    /// </summary>
    public IReadOnlyList<RenewalError> InputErrors { get; init; } = [];

    /// <summary>
    /// <see cref="RenewalOutcome.Paused"/> or <see cref="RenewalOutcome.Retired"/> if it is not to be renewed.
    /// </summary>
    public RenewalOutcome? Inactive { get; init; }

    /// <summary>Where nodes or versions disagree about the definition or the names.</summary>
    public IReadOnlyList<Warning> InputWarnings { get; init; } = [];

    /// <summary>What is to be remembered of the source's answers, if that is not what the state has.</summary>
    public SourceMemory? SourceNews { get; init; }

    public string Id => Renewal.Id;

    public bool IsActive => Inactive is null;

    /// <summary>The stored lineages that the source has stopped giving.</summary>
    public IEnumerable<LineageState> Unwanted =>
        Lineages.Count == State.Lineages.Count
            ? []
            : State.Lineages.ExceptBy(Lineages.Select(lineage => lineage.Name), state => state.Name);

    /// <summary>
    /// After a renewal is split another way, the old certificate serves a new lineage until that has its own.
    /// </summary>
    public CertificateFacts? FindPreviousCertificate(LineageSnapshot lineage)
    {
        if (lineage.State.Certificate is not null)
            return null;

        return Unwanted
            .Select(old => old.Certificate)
            .OfType<CertificateFacts>()
            .Where(old => old.Request.SharesNameWith(lineage.Request))
            .MaxBy(old => old.NotAfter);
    }
}
