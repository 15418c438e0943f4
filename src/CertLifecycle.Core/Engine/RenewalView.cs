using CertLifecycle.Definitions;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>A renewal's definition beside its state. Everything that it answers follows from those two and the time.</summary>
internal sealed class RenewalView
{
    public required RenewalFile File { get; init; }

    public required BoundRenewal Renewal { get; init; }

    public required RenewalState State { get; init; }

    /// <summary>Null until the state is first stored.</summary>
    public required string? StateVersion { get; set; }

    public required bool StateIsDamaged { get; set; }

    /// <summary>Somebody typed a literal secret into the file, and it has yet to be encrypted.</summary>
    public required bool HasPlainSecrets { get; set; }

    public required IReadOnlyList<OrderView> Orders { get; init; }

    /// <summary>Why the source gave no names. The orders then stand for the last names that it gave.</summary>
    public required RenewalError? SourceError { get; init; }

    /// <summary><see cref="RenewalOutcome.Paused"/> or <see cref="RenewalOutcome.Retired"/> if it is not to be renewed.</summary>
    public required RenewalOutcome? Inactive { get; init; }

    public string Id => File.Id;

    public DateTimeOffset? NotAfter => Orders.Min(order => order.State.Certificate?.NotAfter);

    public DateTimeOffset? GetNextRun(DateTimeOffset now) =>
        StateIsDamaged || HasPlainSecrets ? now : Orders.Min(order => order.GetNextRun(now));

    public IEnumerable<RenewalError> GetErrors(DateTimeOffset now) =>
        Orders.SelectMany(order => order.GetErrors(now)).Prepend(SourceError).OfType<RenewalError>();

    public RenewalCondition GetCondition(DateTimeOffset now) => Inactive switch
    {
        RenewalOutcome.Paused => RenewalCondition.Paused,
        RenewalOutcome.Retired => RenewalCondition.Retired,
        _ when SourceError is not null => RenewalCondition.Failing,
        _ => Orders.Select(order => order.GetCondition(now)).DefaultIfEmpty().Max(),
    };

    /// <summary>The result of a run that did nothing.</summary>
    public RenewalResult ToResult(DateTimeOffset now)
    {
        List<RenewalError> errors = [.. GetErrors(now)];
        return new RenewalResult
        {
            Id = Id,
            Outcome = SourceError is not null ? RenewalOutcome.Failed
                : errors.Count > 0 ? RenewalOutcome.BackingOff
                : Inactive ?? (Orders.Any(order => order.Pending is not null) ? RenewalOutcome.Pending : RenewalOutcome.UpToDate),
            Errors = errors,
            NextRunAt = GetNextRun(now),
        };
    }
}
