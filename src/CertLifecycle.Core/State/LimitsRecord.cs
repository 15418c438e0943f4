namespace CertLifecycle.State;

/// <summary>What is known of one CA's limits, for all renewals and processes.</summary>
/// <param name="Holds">The limits that the CA says are reached.</param>
/// <param name="Buckets">For each of our own token buckets, when it is full again.</param>
internal sealed record LimitsRecord(List<Hold> Holds, Dictionary<string, DateTimeOffset> Buckets) : EngineRecord
{
    public override bool IsSound() => Holds.TrueForAll(hold => hold is not null);
}

internal enum HoldScope
{
    Ca,
    NewAccounts,
    Account,
    NewOrders,
    Domain,
    Name,
    ExactSet,
}

/// <summary>One refusal, and what it covers.</summary>
/// <param name="Scope">The kind of thing that is limited.</param>
/// <param name="Subject">The domain, the name or the hash of the set.</param>
/// <param name="Account">The account that was refused.</param>
/// <param name="Since">When.</param>
/// <param name="Until">When it ends.</param>
/// <param name="IsTold">Whether the CA named that end, or it is our guess.</param>
/// <param name="Error">The refusal.</param>
internal sealed record Hold(
    HoldScope Scope,
    string Subject,
    string Account,
    DateTimeOffset Since,
    DateTimeOffset Until,
    bool IsTold,
    RenewalError Error
);
