namespace CertLifecycle.Planning;

/// <summary>The one thing to do next for a lineage.</summary>
internal abstract record PlannedAction
{
    private PlannedAction() { }

    /// <summary>Open the certificate's record, and make the state agree with it.</summary>
    public sealed record Verify : PlannedAction;

    /// <summary>Ask the CA when it wants the certificate renewed, and whether it is revoked.</summary>
    public sealed record AskCa : PlannedAction;

    /// <summary>Make sure, with nothing cached, that the certificate is not revoked, before its key is used again or it replaces another.</summary>
    public sealed record CheckRevocation : PlannedAction;

    /// <summary>Make a later certificate that an output holds the current one, unless it is revoked.</summary>
    public sealed record TakeOver(IssuedCertificate Certificate) : PlannedAction;

    /// <summary>Note the new fingerprints of outputs that are as good as those that the sink wrote.</summary>
    public sealed record Recognize(ObservedOutput Output) : PlannedAction;

    /// <summary>Get a certificate, or go on with the request for one.</summary>
    public sealed record Issue(RenewalReason Reason, int NameCount) : PlannedAction;

    /// <summary>Run one sink or hook.</summary>
    public sealed record Deliver(Delivery Delivery) : PlannedAction;

    /// <summary>Remove the key from the store, now that it is delivered everywhere.</summary>
    public sealed record DiscardKey : PlannedAction;

    /// <summary>Nothing is left for this run. With no time, nothing will be until somebody acts.</summary>
    public sealed record Wait(DateTimeOffset? Until) : PlannedAction;
}
