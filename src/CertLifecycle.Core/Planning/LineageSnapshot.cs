using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>
/// All that is known of one lineage: what is wanted, what has been achieved, and what was observed outside.
/// </summary>
internal sealed record LineageSnapshot
{
    public required BoundRenewal Renewal { get; init; }

    public required LineageState State { get; init; }

    /// <summary>What is wanted, from the first issuer.</summary>
    public required IssueRequest Request { get; init; }

    /// <summary>Set if some of the names may be left out of <see cref="Request"/>.</summary>
    public WantedNames? Wanted { get; init; }

    /// <summary>The names of the nodes that are known to use the store.</summary>
    public IReadOnlySet<string> PresentNodes { get; init; } = Peers.None.Nodes;

    /// <summary>The private key that came with a supplied signing request.</summary>
    public byte[]? SuppliedKey { get; init; }

    /// <summary>A hash of all that an attempt to issue depends on.</summary>
    public required string IssueSettings { get; init; }

    /// <summary>The sinks and hooks in the order in which they run, whether they are enabled or not.</summary>
    public required IReadOnlyList<DeliveryStep> Steps { get; init; }

    public bool SharedHooksAreOff { get; init; }

    /// <summary>False when the renewal is paused or retired.</summary>
    public required bool IsActive { get; init; }

    /// <summary>Set for the background service, if it keeps to a window.</summary>
    public DailyWindow? Window { get; init; }

    /// <inheritdoc cref="Cadence.Lookahead" />
    public TimeSpan Lookahead { get; init; }

    public required DateTimeOffset ProcessStartedAt { get; init; }

    /// <summary>Its application no longer defines the renewal.</summary>
    public bool IsRetired { get; init; }

    /// <summary>What was found in the sinks whose outputs are not known to be intact.</summary>
    public IReadOnlyList<ObservedOutput> Outputs { get; init; } = [];

    public Serving Serving { get; init; }

    /// <summary>It is not active, and active renewals have valid certificates for all its names.</summary>
    public bool HasSuccessor { get; init; }

    /// <summary>The certificate's record, or the store's key, is not the one that was last opened.</summary>
    public bool NeedsVerifying { get; init; }

    public string? Name => State.Name;

    /// <summary>The request that is with a CA, unless something else is wanted by now.</summary>
    public PendingIssuance? Pending =>
        State.Pending is { IsGivenUp: false } pending && IsWanted(pending.Request) ? pending : null;

    public bool AwaitsReview => IsActive && Pending?.Reviewer is not null;

    public bool ReusesKey => Renewal.Definition.ReuseKey == true;

    /// <summary>False if the user supplies a signing request without its key.</summary>
    public bool HasPrivateKey => Request.Csr is null || SuppliedKey is not null;

    /// <summary>A hash of all that the check of the outputs before an order depends on.</summary>
    public string OutputSettings => Hashes.Short(IssueSettings + string.Join(' ', Steps.Select(step => step.Key)));

    public bool IsWanted(IssueRequest request) => request.Matches(GetRequestToCompareWith(request));

    /// <summary>
    /// What is wanted, but from the other request's CA if that is a fallback: its certificates are as good.
    /// </summary>
    public IssueRequest GetRequestToCompareWith(IssueRequest other)
    {
        var isFromFallback =
            other.Issuer != Request.Issuer
            && Renewal.FallbackIssuers.Any(issuer => issuer.Instance.Identity == other.Issuer);
        return isFromFallback ? Request with { Issuer = other.Issuer } : Request;
    }
}
