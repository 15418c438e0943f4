using System.Text.Json;

namespace CertLifecycle.Acme;

/// <summary>Reads a CA's problem documents (RFC 8555 section 6.7) and says what kind of failure they are.</summary>
internal static class AcmeProblems
{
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
            Status =
                json.Member("status", JsonValueKind.Number) is { } status && status.TryGetInt32(out var number)
                    ? number
                    : null,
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
        kind ??=
            problems.Any(problem => problem.Is("rateLimited") || problem.Status == 429) ? ErrorKind.RateLimited
            : problems.Any(problem =>
                problem.Is("serverInternal")
                || problem.Is("badNonce")
                || problem.Status is >= 500 or 408
                || problem.Type == "http"
            )
                ? ErrorKind.Unavailable
            : ErrorKind.Rejected;
        var more = problems.Count > 10 ? $"; and {problems.Count - 10} more" : "";
        return new RenewalError(kind.Value, $"{heading}: {string.Join("; ", problems.Take(10))}{more}.")
        {
            Problems = problems,
            RetryAfter = retryAfter,
        };
    }

    private static string? Bounded(string? text) => text is null ? null : Text.Excerpt(text, 4000);
}
