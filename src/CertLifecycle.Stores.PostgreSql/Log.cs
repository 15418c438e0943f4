namespace CertLifecycle.Stores.PostgreSql;

internal static partial class Log
{
    [LoggerMessage(9001, LogLevel.Warning, "A lease could not be extended or given back, and may run out. {Cause}")]
    public static partial void LeaseNotKept(this ILogger logger, string cause);

    [LoggerMessage(
        9002,
        LogLevel.Debug,
        "There are no notifications from the database, so changes are found by polling. {Cause}"
    )]
    public static partial void NotListening(this ILogger logger, string cause);

    [LoggerMessage(9003, LogLevel.Warning, "Changes by other nodes are not seen until the database is back. {Cause}")]
    public static partial void NotPolled(this ILogger logger, string cause);
}
