namespace CertLifecycle.Planning;

/// <summary>The one thing to do next for a lineage.</summary>
internal abstract record PlannedAction
{
    private PlannedAction() { }

    /// <summary>Open the certificate's record, and make the state agree with it.</summary>
    public sealed record Verify : PlannedAction;

    /// <summary>Ask the CA when it wants the certificate renewed, and whether it is revoked.</summary>
    public sealed record AskCa : PlannedAction;

    /// <summary>Make sure, with nothing cached, that a key which is to be used again has not been revoked.</summary>
    public sealed record CheckRevocation : PlannedAction;

    /// <summary>Get a certificate, or go on with the request for one.</summary>
    public sealed record Issue(RenewalReason Reason) : PlannedAction;

    /// <summary>Run one sink or hook.</summary>
    public sealed record Deliver(Delivery Delivery) : PlannedAction;

    /// <summary>Remove the key from the store, now that it is delivered everywhere.</summary>
    public sealed record DiscardKey : PlannedAction;

    /// <summary>Nothing is left for this run. With no time, nothing will be until somebody acts.</summary>
    public sealed record Wait(DateTimeOffset? Until) : PlannedAction;
}
