using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Planning;

/// <summary>
/// A renewal's definition beside its state. Everything that it answers follows from those two and the time.
/// </summary>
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

    /// <summary>
    /// Why the source gave no names, or a new definition was not taken. What was wanted before then still holds.
    /// </summary>
    public required IReadOnlyList<RenewalError> InputErrors { get; init; }

    /// <summary>
    /// <see cref="RenewalOutcome.Paused"/> or <see cref="RenewalOutcome.Retired"/> if it is not to be renewed.
    /// </summary>
    public required RenewalOutcome? Inactive { get; init; }

    public string Id => File.Id;

    public DateTimeOffset? NotAfter => Orders.Min(order => order.State.Certificate?.NotAfter);

    /// <summary>The stored orders that the source has stopped giving.</summary>
    public IEnumerable<LineageState> Unwanted =>
        Orders.Count == State.Orders.Count ? [] : State.Orders.Except(Orders.Select(order => order.State));

    public bool NeedsTidying(DateTimeOffset now) =>
        Inactive is null
        && InputErrors.Count == 0
        && (Orders.Any(order => order.State.Dropped) || Unwanted.Any(order => !order.Dropped || CanForget(order, now)));

    public bool CanForget(LineageState unwanted, DateTimeOffset now) =>
        unwanted.Certificate is not { } certificate
        || (certificate.NotAfter <= now && Orders.All(order => FindForerunner(order) != certificate));

    public DateTimeOffset? GetNextRun(DateTimeOffset now) =>
        StateIsDamaged || HasPlainSecrets || NeedsTidying(now) ? now : Orders.Min(order => order.GetNextRun(now));

    public IEnumerable<RenewalError> GetErrors(DateTimeOffset now) =>
        InputErrors.Concat(Orders.SelectMany(order => order.GetErrors(now)));

    public RenewalCondition GetCondition(DateTimeOffset now) =>
        Inactive switch
        {
            RenewalOutcome.Paused => RenewalCondition.Paused,
            RenewalOutcome.Retired => RenewalCondition.Retired,
            _ when InputErrors.Count > 0 => RenewalCondition.Failing,
            _ => Orders.Select(order => order.GetCondition(now)).DefaultIfEmpty().Max(),
        };

    /// <summary>The result of a run that did nothing.</summary>
    public RenewalResult ToResult(DateTimeOffset now)
    {
        List<RenewalError> errors = [.. GetErrors(now)];
        return new RenewalResult
        {
            Id = Id,
            Outcome =
                InputErrors.Count > 0 ? RenewalOutcome.Failed
                : Orders.Any(order => order.IsDeclined(now)) ? RenewalOutcome.Declined
                : errors.Count > 0 ? RenewalOutcome.BackingOff
                : Inactive
                    ?? (
                        Orders.Any(order => order.GetWait(now) is not null) ? RenewalOutcome.Deferred
                        : Orders.Any(order => order.Pending is not null) ? RenewalOutcome.Pending
                        : RenewalOutcome.UpToDate
                    ),
            Errors = errors,
            Pending =
            [
                .. Orders
                    .Where(order => order.IsActive && order.Pending is not null)
                    .Select(order => PendingRequests.Of(Id, order.State))
                    .OfType<PendingRequest>(),
            ],
            NextRunAt = GetNextRun(now),
        };
    }

    public RenewalSummary ToSnapshot(DateTimeOffset now, TimeSpan warning) =>
        new(Id, Renewal.FriendlyName, GetCondition(now), [.. GetErrors(now)])
        {
            Expiry = Inactive is null
                ? Orders
                    .Select(order => order.GetExpiry(now, warning, FindForerunner(order)))
                    .OfType<Expiry>()
                    .MinBy(expiry => expiry.NearAt)
                : null,
            Certificates =
                Orders.Count == 0
                    ?
                    [
                        new CertificateSummary
                        {
                            RenewalId = Id,
                            FriendlyName = Renewal.FriendlyName,
                            Condition = GetCondition(now),
                        },
                    ]
                    : [.. Orders.Select(order => Summarize(order, now))],
            LacksCertificate =
                Inactive is null && Orders.Any(order => order.State.Certificate is null or { RevokedAt: not null }),
            FailsOnEveryNode = Orders.Any(order => order.GetStandingFailure(now) is not null),
        };

    private CertificateSummary Summarize(OrderView order, DateTimeOffset now) =>
        new()
        {
            RenewalId = Id,
            FriendlyName = Renewal.FriendlyName,
            Condition = Inactive is null && InputErrors.Count == 0 ? order.GetCondition(now) : GetCondition(now),
            Names = order.Request.Names,
            NotBefore = order.State.Certificate?.NotBefore,
            NotAfter = order.State.Certificate?.NotAfter,
            DueAt = Inactive is null ? order.GetDue(now).At : null,
        };

    // After a renewal is split another way, its names are served by the old certificate until the new one exists.
    private CertificateFacts? FindForerunner(OrderView order) =>
        order.State.Certificate is not null
            ? null
            : Unwanted
                .Select(old => old.Certificate)
                .Where(old => old?.Request.Names.Intersect(order.Request.Names).Any() == true)
                .MaxBy(old => old!.NotAfter);
}
