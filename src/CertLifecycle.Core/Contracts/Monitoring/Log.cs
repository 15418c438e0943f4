namespace CertLifecycle;

/// <summary>
/// Every log message of the engine. The event ids are stable: 1xxx renewals, 2xxx the store, 3xxx ACME and validation.
/// </summary>
internal static partial class Log
{
    [LoggerMessage(1001, LogLevel.Information, "Renewal {RenewalId}: asking for a certificate for {Names} ({Reason})")]
    public static partial void Issuing(
        this ILogger logger,
        string renewalId,
        IReadOnlyList<string> names,
        RenewalReason reason
    );

    [LoggerMessage(
        1002,
        LogLevel.Information,
        "Renewal {RenewalId}: certificate {Serial} is issued, valid until {NotAfter:u}"
    )]
    public static partial void Issued(this ILogger logger, string renewalId, string serial, DateTimeOffset notAfter);

    [LoggerMessage(EventId = 1003, Message = "Renewal {RenewalId}: the request is pending; next look at {CheckAt:u}")]
    public static partial void Pending(this ILogger logger, LogLevel level, string renewalId, DateTimeOffset checkAt);

    [LoggerMessage(
        1004,
        LogLevel.Error,
        "Renewal {RenewalId}: no certificate was issued. {Cause} Next attempt at {RetryAt:u}"
    )]
    public static partial void IssueFailed(
        this ILogger logger,
        string renewalId,
        string cause,
        DateTimeOffset retryAt,
        Exception? exception
    );

    [LoggerMessage(1005, LogLevel.Information, "Renewal {RenewalId}: {Step} is done ({Event})")]
    public static partial void Delivered(this ILogger logger, string renewalId, string step, DeployEvent @event);

    [LoggerMessage(
        1006,
        LogLevel.Error,
        "Renewal {RenewalId}: {Cause} (next attempt at {RetryAt:u}, with the same certificate)"
    )]
    public static partial void DeliveryFailed(
        this ILogger logger,
        string renewalId,
        string cause,
        DateTimeOffset retryAt,
        Exception? exception
    );

    [LoggerMessage(
        1007,
        LogLevel.Warning,
        "Renewal {RenewalId}: what {Step} wrote is missing or changed, so it is written again"
    )]
    public static partial void OutputAltered(this ILogger logger, string renewalId, string step);

    [LoggerMessage(1008, LogLevel.Error, "Renewal {RenewalId}: {Cause}")]
    public static partial void RunFailed(this ILogger logger, string renewalId, string cause, Exception? exception);

    [LoggerMessage(1009, LogLevel.Information, "Renewal {RenewalId}: certificate {Serial} is revoked ({Reason})")]
    public static partial void Revoked(this ILogger logger, string renewalId, string serial, RevocationReason reason);

    [LoggerMessage(
        1010,
        LogLevel.Warning,
        "Renewal {RenewalId}: the CA's renewal information is not available, so the known dates stand. {Cause}"
    )]
    public static partial void AdviceFailed(this ILogger logger, string renewalId, string cause);

    [LoggerMessage(
        EventId = 1011,
        Message = "Renewal {RenewalId}: the CA wants it renewed between {Start:u} and {End:u} (explanation: {Url})"
    )]
    public static partial void WindowChanged(
        this ILogger logger,
        LogLevel level,
        string renewalId,
        DateTimeOffset start,
        DateTimeOffset end,
        string url
    );

    [LoggerMessage(
        1012,
        LogLevel.Warning,
        "Renewal {RenewalId}: it belonged to the application {OldOwner}, and now belongs to {NewOwner}"
    )]
    public static partial void OwnerChanged(this ILogger logger, string renewalId, string oldOwner, string newOwner);

    [LoggerMessage(
        1013,
        LogLevel.Warning,
        "Renewal {RenewalId}: {Owner} no longer defines it, so it is retired and will not be renewed"
    )]
    public static partial void Retired(this ILogger logger, string renewalId, string owner);

    [LoggerMessage(1014, LogLevel.Debug, "Renewal {RenewalId}: not checked for retirement. {Cause}")]
    public static partial void RetirementSkipped(this ILogger logger, string renewalId, string cause);

    [LoggerMessage(1015, LogLevel.Warning, "{Location}: {Warnings}")]
    public static partial void UnknownSettings(this ILogger logger, string location, string warnings);

    [LoggerMessage(
        1016,
        LogLevel.Information,
        "Renewal {RenewalId}: the recent certificate {Serial} is used in place of a new order"
    )]
    public static partial void Reused(this ILogger logger, string renewalId, string serial);

    [LoggerMessage(1017, LogLevel.Warning, "Renewal {RenewalId}: the order waits until {RetryAt:u}. {Cause}")]
    public static partial void Deferred(this ILogger logger, string renewalId, string cause, DateTimeOffset retryAt);

    [LoggerMessage(1018, LogLevel.Warning, "Renewal {RenewalId}: trying {Step}. {Cause}")]
    public static partial void TryingNextIssuer(this ILogger logger, string renewalId, string step, string cause);

    [LoggerMessage(1019, LogLevel.Warning, "Renewal {RenewalId}: certificate {Serial} is in its CA's revocation list")]
    public static partial void FoundRevoked(this ILogger logger, string renewalId, string serial);

    [LoggerMessage(
        1020,
        LogLevel.Warning,
        "The revocation list at {Url} cannot be used, so nothing is learnt from it. {Cause}"
    )]
    public static partial void RevocationListFailed(this ILogger logger, string url, string cause);

    [LoggerMessage(1021, LogLevel.Error, "Renewal {RenewalId}: {Step} failed, and the run goes on. {Cause}")]
    public static partial void ScriptFailed(this ILogger logger, string renewalId, string step, string cause);

    [LoggerMessage(
        1022,
        LogLevel.Error,
        "Renewal {RenewalId}: {Notifier} did not take the notification, and gets it again later. {Cause}"
    )]
    public static partial void NotifierFailed(this ILogger logger, string renewalId, string notifier, string cause);

    [LoggerMessage(1023, LogLevel.Information, "Renewal {RenewalId}: it is {Change}")]
    public static partial void RenewalChanged(this ILogger logger, string renewalId, string change);

    [LoggerMessage(
        1024,
        LogLevel.Information,
        "Renewal {RenewalId}: it takes over the certificates of {OldId}, whose file is gone"
    )]
    public static partial void Adopted(this ILogger logger, string renewalId, string oldId);

    [LoggerMessage(
        1025,
        LogLevel.Information,
        "Renewal {RenewalId}: the source no longer gives {OrderName}, which will not be renewed"
    )]
    public static partial void OrderDropped(this ILogger logger, string renewalId, string orderName);

    [LoggerMessage(
        1026,
        LogLevel.Information,
        "Renewal {RenewalId}: the hooks moved or changed what {Step} wrote, so it is not watched"
    )]
    public static partial void OutputUnwatched(this ILogger logger, string renewalId, string step);

    [LoggerMessage(
        1027,
        LogLevel.Information,
        "Renewal {RenewalId}: the dry run leaves out {Step}, which has not opted in"
    )]
    public static partial void LeftOutOfDryRun(this ILogger logger, string renewalId, string step);

    [LoggerMessage(1028, LogLevel.Warning, "{Message}")]
    public static partial void NearExpiry(this ILogger logger, string message);

    [LoggerMessage(
        1033,
        LogLevel.Warning,
        "Renewal {RenewalId}: the run of {Since:u} was interrupted, so its post-execution scripts run now"
    )]
    public static partial void RunningOwedScripts(this ILogger logger, string renewalId, DateTimeOffset since);

    [LoggerMessage(1034, LogLevel.Warning, "Renewal {RenewalId}: {Warning}")]
    public static partial void NeedsALook(this ILogger logger, string renewalId, string warning);

    [LoggerMessage(
        1035,
        LogLevel.Warning,
        "Renewal {RenewalId}: something else had changed its file, so this application's definition is written again"
    )]
    public static partial void DefinitionRestored(this ILogger logger, string renewalId);

    [LoggerMessage(1036, LogLevel.Warning, "{Message}")]
    public static partial void NodeNameClash(this ILogger logger, string message);

    [LoggerMessage(1101, LogLevel.Error, "Renewal {RenewalId}: no certificate was issued. {Cause}")]
    public static partial void Declined(this ILogger logger, string renewalId, string cause);

    [LoggerMessage(
        1102,
        LogLevel.Warning,
        "Renewal {RenewalId}: the request {Reference} is no longer wanted, and could not be withdrawn. "
            + "{Cause} Look after it at the CA"
    )]
    public static partial void NotWithdrawn(this ILogger logger, string renewalId, string reference, string cause);

    [LoggerMessage(
        1103,
        LogLevel.Warning,
        "Renewal {RenewalId}: {Cause} (it holds nothing up; next attempt at {RetryAt:u})"
    )]
    public static partial void OptionalHookFailed(
        this ILogger logger,
        string renewalId,
        string cause,
        DateTimeOffset retryAt
    );

    [LoggerMessage(
        1104,
        LogLevel.Warning,
        "Certificates could not be read from the store, so those in memory stay in use. {Cause}"
    )]
    public static partial void NotServed(this ILogger logger, string cause);

    [LoggerMessage(2007, LogLevel.Warning, "{Chore} failed, which holds up no renewal. {Cause}")]
    public static partial void ChoreFailed(this ILogger logger, string chore, string cause);

    [LoggerMessage(
        1029,
        LogLevel.Information,
        "Renewal {RenewalId}: took over certificate {Serial}, valid until {NotAfter:u}"
    )]
    public static partial void CertificateAdopted(
        this ILogger logger,
        string renewalId,
        string serial,
        DateTimeOffset notAfter
    );

    [LoggerMessage(
        1030,
        LogLevel.Information,
        "Renewal {RenewalId}: was given certificate {Serial} and keeps its own, {Current}, which is the same or newer"
    )]
    public static partial void NotAdopted(this ILogger logger, string renewalId, string serial, string current);

    [LoggerMessage(1031, LogLevel.Information, "Certificate {Serial}, which no renewal has, is revoked ({Reason})")]
    public static partial void RevokedOther(this ILogger logger, string serial, RevocationReason reason);

    [LoggerMessage(
        1032,
        LogLevel.Warning,
        "Renewal {RenewalId}: certificate {Serial} came without its issuers, so it is delivered with no chain"
    )]
    public static partial void AdoptedWithoutChain(this ILogger logger, string renewalId, string serial);

    [LoggerMessage(
        EventId = 4001,
        Message = "Renewal {RenewalId}: {Step} wrote '{Output}' to standard output and '{Error}' to standard error"
    )]
    public static partial void HookOutput(
        this ILogger logger,
        LogLevel level,
        string renewalId,
        string step,
        string? output,
        string? error
    );

    [LoggerMessage(2001, LogLevel.Error, "The renewals cannot be listed. {Cause} Next attempt at {RetryAt:u}")]
    public static partial void ListingFailed(this ILogger logger, string cause, DateTimeOffset retryAt);

    [LoggerMessage(
        2003,
        LogLevel.Information,
        "The store's keys are now protected by {NewProtection} instead of {OldProtection}"
    )]
    public static partial void KeyRingProtectionChanged(
        this ILogger logger,
        string oldProtection,
        string newProtection
    );

    [LoggerMessage(
        2004,
        LogLevel.Information,
        "Renewal {RenewalId}: certificate {Serial} was found in the store, so no order is needed for it"
    )]
    public static partial void CertificateRecovered(this ILogger logger, string renewalId, string serial);

    [LoggerMessage(
        2005,
        LogLevel.Warning,
        "Renewal {RenewalId}: its certificate is missing from the store or damaged, so a new one is due"
    )]
    public static partial void CertificateLost(this ILogger logger, string renewalId);

    [LoggerMessage(2006, LogLevel.Warning, "Renewal {RenewalId}: this run could not be added to its history. {Cause}")]
    public static partial void HistoryNotWritten(this ILogger logger, string renewalId, string cause);

    [LoggerMessage(3001, LogLevel.Information, "The ACME account {Account} is created")]
    public static partial void AccountCreated(this ILogger logger, string account);

    [LoggerMessage(3002, LogLevel.Warning, "The CA no longer knows the account {Account}, so it is registered again")]
    public static partial void AccountForgotten(this ILogger logger, string account);

    [LoggerMessage(3003, LogLevel.Information, "The ACME account {Account} has a new key")]
    public static partial void AccountKeyChanged(this ILogger logger, string? account);

    [LoggerMessage(3004, LogLevel.Warning, "The ACME account {Account} keeps its old contact address. {Cause}")]
    public static partial void ContactNotChanged(this ILogger logger, string? account, string cause);

    [LoggerMessage(3005, LogLevel.Warning, "Renewal {RenewalId}: ordering again without 'replaces'. {Cause}")]
    public static partial void OrderingWithoutReplaces(this ILogger logger, string renewalId, string cause);

    [LoggerMessage(
        3006,
        LogLevel.Warning,
        "Renewal {RenewalId}: trying the next challenge type on a new order. {Cause}"
    )]
    public static partial void FallingBack(this ILogger logger, string renewalId, string cause);

    [LoggerMessage(
        3012,
        LogLevel.Warning,
        "Renewal {RenewalId}: the order that an earlier run left open has failed meanwhile"
    )]
    public static partial void OrderSpoiled(this ILogger logger, string renewalId);

    [LoggerMessage(
        3007,
        LogLevel.Warning,
        "No chain ends at '{Wanted}', so the CA's default is used. It offers: {Offered}"
    )]
    public static partial void PreferredChainMissing(this ILogger logger, string wanted, IReadOnlyList<string> offered);

    [LoggerMessage(3008, LogLevel.Warning, "The {Type} answer for {Name} could not be published. {Cause}")]
    public static partial void NotPublished(
        this ILogger logger,
        string type,
        Identifier name,
        string cause,
        Exception? exception
    );

    [LoggerMessage(3009, LogLevel.Warning, "The {Type} answer for {Name} could not be removed. {Cause}")]
    public static partial void NotCleanedUp(this ILogger logger, string type, Identifier name, string cause);

    [LoggerMessage(3010, LogLevel.Information, "Warm-up: the answer for {Name} is served at {Target}")]
    public static partial void WarmUpSucceeded(this ILogger logger, Identifier name, string target);

    [LoggerMessage(
        3011,
        LogLevel.Warning,
        "Warm-up: the answer for {Name} was not found at {Target}. {Cause} The CA is asked all the same"
    )]
    public static partial void WarmUpFailed(this ILogger logger, Identifier name, string target, string cause);

    [LoggerMessage(
        3012,
        LogLevel.Warning,
        "The CA has ended the account {Url}, so a new one takes its place. Update any CAA record that names the old one"
    )]
    public static partial void AccountReplaced(this ILogger logger, string? url);

    [LoggerMessage(
        3013,
        LogLevel.Warning,
        "The CA does not take the reason {Reason}, so certificate {Serial} is revoked without a reason"
    )]
    public static partial void RevokedWithoutReason(this ILogger logger, string serial, RevocationReason reason);

    [LoggerMessage(
        3014,
        LogLevel.Warning,
        "Renewal {Id}: the CA has ignored the lifetime of {Lifetime}, and its certificate ends at {NotAfter:u}. Remove the setting, or ask for a lifetime that the CA gives"
    )]
    public static partial void LifetimeIgnored(
        this ILogger logger,
        string id,
        TimeSpan lifetime,
        DateTimeOffset notAfter
    );
}
