using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>
/// What the caller of a run asks for, and what the run has done for a lineage so far. The planner gives each action at
/// most once before an issuance and once after it, and issues again only for fewer names, so every run ends.
/// </summary>
internal sealed record RunProgress
{
    /// <summary>The caller wants a certificate although none may be due.</summary>
    public bool IsForced { get; init; }

    /// <summary>The caller wants news of a request under review now, and not at its next check.</summary>
    public bool AsksForNews { get; init; }

    public bool HasTriedToIssue { get; private init; }

    /// <summary>How many names the last attempt asked for.</summary>
    public int NamesTried { get; private init; }

    public bool HasVerified { get; private init; }

    public bool HasTriedToTakeOver { get; private init; }

    public bool HasDiscardedKey { get; private init; }

    public bool HasAskedCa { get; private init; }

    public bool HasCheckedRevocation { get; private init; }

    public IReadOnlyList<DeliveryKey> TriedDeliveries { get; private init; } = [];

    public RunProgress After(PlannedAction action) =>
        action switch
        {
            PlannedAction.Verify => this with { HasVerified = true },
            PlannedAction.DiscardKey => this with { HasDiscardedKey = true },
            PlannedAction.TakeOver => this with { HasTriedToTakeOver = true },
            PlannedAction.AskCa => this with { HasAskedCa = true },
            PlannedAction.CheckRevocation => this with { HasCheckedRevocation = true },
            PlannedAction.Deliver deliver => this with { TriedDeliveries = [.. TriedDeliveries, deliver.Delivery.Key] },
            PlannedAction.Issue issue => this with
            {
                HasTriedToIssue = true,
                NamesTried = issue.NameCount,
                HasAskedCa = false,
                TriedDeliveries = [],
            },
            _ => this,
        };
}
