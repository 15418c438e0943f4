namespace CertLifecycle.Stores;

internal static partial class Log
{
    [LoggerMessage(
        5001,
        LogLevel.Warning,
        "'{Path}' is rewritten in place, because {Cause}. A reader may see it half written. "
            + "Set inPlace to say that this is wanted"
    )]
    public static partial void WritingInPlace(this ILogger logger, string path, string cause);

    [LoggerMessage(
        5002,
        LogLevel.Warning,
        "'{Path}' gets a new owner: this process may neither write to it nor give a file to its present one"
    )]
    public static partial void OwnerLost(this ILogger logger, string path);

    [LoggerMessage(
        5003,
        LogLevel.Warning,
        "'{Path}' is no longer a readable keystore, so it is made anew. What it held is kept as '{Copy}'"
    )]
    public static partial void KeystoreReplaced(this ILogger logger, string path, string copy);

    [LoggerMessage(
        5005,
        LogLevel.Warning,
        "'{Path}' gets a private key, and keeps a mode that lets every user read it. "
            + "Change that, or set the mode to say that it is wanted"
    )]
    public static partial void KeyIsReadable(this ILogger logger, string path);

    [LoggerMessage(5004, LogLevel.Information, "The keystore '{Path}' has its new password")]
    public static partial void KeystorePasswordChanged(this ILogger logger, string path);

    [LoggerMessage(5006, LogLevel.Warning, "{Path} held a key that is not this renewal's. It is kept as {CopyPath}")]
    public static partial void KeyKeptAside(this ILogger logger, string path, string copyPath);
}
