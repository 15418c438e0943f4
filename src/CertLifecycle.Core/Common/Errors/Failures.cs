namespace CertLifecycle;

internal static class Failures
{
    /// <summary>How many problems <see cref="List"/> shows.</summary>
    public const int MaxListed = 100;

    private const int MaxDescriptionLength = 2000;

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

        return Text.Excerpt(text, MaxDescriptionLength);
    }

    /// <summary>
    /// Returns the exception if its stack trace is worth logging, and null for an expected failure, whose message is
    /// enough.
    /// </summary>
    public static Exception? IfUnexpected(this Exception exception) =>
        exception is CertLifecycleException or IOException or UnauthorizedAccessException ? null : exception;

    public static string List(string heading, IReadOnlyCollection<string> problems)
    {
        if (problems.Count == 1)
            return $"{heading}: {problems.First()}";

        var items = problems.Take(MaxListed).ToList();
        if (problems.Count > MaxListed)
            items.Add($"and {problems.Count - MaxListed} more");

        return $"{heading}:" + string.Concat(items.Select(item => $"{Environment.NewLine}- {item}"));
    }
}
