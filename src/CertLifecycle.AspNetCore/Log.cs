namespace CertLifecycle.AspNetCore;

internal static partial class Log
{
    [LoggerMessage(10001, LogLevel.Debug, "A connection was closed before its handshake. {Cause}")]
    public static partial void HandshakeGivenUp(this ILogger logger, string cause);

    [LoggerMessage(
        10002,
        LogLevel.Error,
        "The HTTPS endpoint {Endpoint} serves no automatic certificates, because {Cause}. "
            + "Call UseAutomaticHttps() on it in place of UseHttps(), after any middleware that reads a header",
        EventName = "DefaultsReplaced"
    )]
    public static partial void EndpointNotServed(this ILogger logger, string endpoint, string cause);

    [LoggerMessage(
        10003,
        LogLevel.Warning,
        "{Name} gets no certificate on demand. {Cause} Further such cases are not logged for a minute"
    )]
    public static partial void NotOnDemand(this ILogger logger, string name, string cause);

    [LoggerMessage(10004, LogLevel.Information, "{Caller} called {Method} {Path}, which answered {Status}")]
    public static partial void Called(this ILogger logger, string caller, string method, string path, int status);

    // The id 10005 is reserved, and must not be given to another event.
    [LoggerMessage(10006, LogLevel.Warning, "Today's settings could not be given to {Subject}. {Cause}")]
    public static partial void NotRedefined(this ILogger logger, string subject, string cause);

    [LoggerMessage(
        10007,
        LogLevel.Warning,
        "A call's status was not added to the audit, or old rows were not removed. {Cause}"
    )]
    public static partial void AuditNotTended(this ILogger logger, string cause);

    [LoggerMessage(10008, LogLevel.Warning, "{Location} is damaged, and is left out of the audit")]
    public static partial void AuditRowDamaged(this ILogger logger, string location);
}
