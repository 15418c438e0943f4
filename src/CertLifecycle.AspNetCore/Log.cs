namespace CertLifecycle.AspNetCore;

internal static partial class Log
{
    [LoggerMessage(10001, LogLevel.Debug, "A connection was closed before its handshake. {Cause}")]
    public static partial void HandshakeGivenUp(this ILogger logger, string cause);

    [LoggerMessage(10002, LogLevel.Error, "An HTTPS endpoint gets no automatic certificates, because the application has its own ConfigureEndpointDefaults. Call UseAutomaticHttps() on it in place of UseHttps()")]
    public static partial void DefaultsReplaced(this ILogger logger);

    [LoggerMessage(10003, LogLevel.Warning, "{Name} gets no certificate on demand. {Cause} Further such cases are not logged for a minute")]
    public static partial void NotOnDemand(this ILogger logger, string name, string cause);

    [LoggerMessage(10004, LogLevel.Information, "{Caller} called {Method} {Path}, which answered {Status}")]
    public static partial void Called(this ILogger logger, string caller, string method, string path, int status);

    [LoggerMessage(10005, LogLevel.Warning, "Kestrel:Certificates:Default is not served for unknown names. {Cause}")]
    public static partial void NoDefaultCertificate(this ILogger logger, string cause);

    [LoggerMessage(10006, LogLevel.Warning, "Today's settings could not be given to {Subject}. {Cause}")]
    public static partial void NotRedefined(this ILogger logger, string subject, string cause);

    [LoggerMessage(10007, LogLevel.Warning, "A call's status was not added to the audit, or old rows were not removed. {Cause}")]
    public static partial void AuditNotTended(this ILogger logger, string cause);

    [LoggerMessage(10008, LogLevel.Warning, "{Location} is damaged, and is left out of the audit")]
    public static partial void AuditRowDamaged(this ILogger logger, string location);
}
