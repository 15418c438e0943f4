namespace CertLifecycle;

internal static class Failures
{
    /// <summary>
    /// False only for the cancellation that the caller asked for; a step's own time-out is a failure.
    /// </summary>
    public static bool IsFailure(this Exception exception, CancellationToken cancellationToken) =>
        exception is not OperationCanceledException || !cancellationToken.IsCancellationRequested;

    public static RenewalError ToError(this Exception exception, ErrorKind fallback) =>
        exception is CertLifecycleException known ? known.Error : new RenewalError(fallback, exception.Describe());

    /// <summary>The messages of an exception and its causes, each once.</summary>
    public static string Describe(this Exception exception)
    {
        var text = exception.Message;
        for (var cause = exception.InnerException; cause is not null; cause = cause.InnerException)
        {
            if (!text.Contains(cause.Message, StringComparison.Ordinal))
                text += " " + cause.Message;
        }

        return Text.Excerpt(text, 2000);
    }

    /// <summary>The exception if its stack trace is worth a log line: expected failures speak for themselves.</summary>
    public static Exception? IfUnexpected(this Exception exception) =>
        exception is CertLifecycleException or IOException or UnauthorizedAccessException ? null : exception;

    public static string List(string heading, IReadOnlyCollection<string> problems) =>
        problems.Count == 1
            ? $"{heading}: {problems.First()}"
            : $"{heading}:{string.Concat(problems.Take(100).Select(problem => $"{Environment.NewLine}- {problem}"))}"
                + (problems.Count > 100 ? $"{Environment.NewLine}- and {problems.Count - 100} more" : "");
}
