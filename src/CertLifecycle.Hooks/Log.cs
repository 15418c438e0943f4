namespace CertLifecycle.Hooks;

internal static partial class Log
{
    [LoggerMessage(
        4003,
        LogLevel.Information,
        "The deploy hooks are replaced by {TriggeredBy}: there are {Count}, and they are {State}"
    )]
    public static partial void DocumentReplaced(this ILogger logger, string triggeredBy, int count, string state);

    [LoggerMessage(4004, LogLevel.Warning, "The deploy hooks: {Warning}")]
    public static partial void DocumentWarning(this ILogger logger, string warning);

    [LoggerMessage(4005, LogLevel.Error, "The deploy hooks stay as they were. {Cause}")]
    public static partial void DocumentNotLoaded(this ILogger logger, string cause);
}
