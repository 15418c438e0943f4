using System.Text.Json;

namespace CertLifecycle.Acme;

/// <summary>Reads a CA's problem documents (RFC 8555 section 6.7) and says what kind of failure they are.</summary>
internal static class AcmeProblems
{
    /// <summary>The type that we give to an HTTP error that came without a problem document.</summary>
    public const string HttpType = "http";

    private const int MaxProblemsInMessage = 10;
    private const int MaxTextLength = 4000;

    public static bool Is(this CaProblem problem, string type) =>
        problem.Type.EndsWith($":{type}", StringComparison.Ordinal);

    public static bool Is(this CertLifecycleException exception, string type) =>
        exception.Error.Problems.Any(problem => problem.Is(type));

    /// <summary>The HTTP status of a refusal, or null if the CA gave none.</summary>
    public static int? GetStatus(this CertLifecycleException exception) =>
        exception.Error.Problems is [var problem, ..] ? problem.Status : null;

    public static CaProblem Read(JsonElement json) =>
        new(Text.Excerpt(json.String("type") ?? "about:blank"), Bounded(json.String("detail")))
        {
            Status = ReadStatus(json),
            Instance = Bounded(json.String("instance")),
            Identifier = Bounded(json.Member("identifier", JsonValueKind.Object)?.String("value")),
            Subproblems = [.. json.Array("subproblems").Take(NameSet.MaxNames).Select(Read)],
        };

    public static RenewalError ToError(
        string heading,
        IReadOnlyList<CaProblem> problems,
        DateTimeOffset? retryAfter = null,
        ErrorKind? kind = null
    )
    {
        kind ??= Classify(problems);
        return new RenewalError(kind.Value, $"{Describe(heading, problems)} {AcmeAdvice.For(kind.Value, problems)}")
        {
            Problems = problems,
            RetryAfter = retryAfter,
        };
    }

    /// <summary>What the CA has said, with no advice.</summary>
    public static string Describe(string heading, IReadOnlyList<CaProblem> problems)
    {
        var listed = string.Join("; ", problems.Take(MaxProblemsInMessage));
        var omitted = problems.Count - MaxProblemsInMessage;
        var more = omitted > 0 ? $"; and {omitted} more" : "";
        return $"{heading}: {listed}{more}.";
    }

    private static int? ReadStatus(JsonElement json)
    {
        if (json.Member("status", JsonValueKind.Number) is not { } status)
            return null;

        return status.TryGetInt32(out var number) ? number : null;
    }

    private static ErrorKind Classify(IReadOnlyList<CaProblem> problems)
    {
        // With status 503 the CA only sheds load, whatever it calls that.
        if (problems.Any(problem => (problem.Is("rateLimited") && problem.Status != 503) || problem.Status == 429))
            return ErrorKind.RateLimited;

        return problems.Any(IsTransient) ? ErrorKind.Unavailable : ErrorKind.Rejected;
    }

    private static bool IsTransient(CaProblem problem) =>
        problem.Is("serverInternal")
        || problem.Is("badNonce")
        || problem.Status is >= 500 or 408
        || problem.Type == HttpType;

    private static string? Bounded(string? text) => text is null ? null : Text.Excerpt(text, MaxTextLength);
}
