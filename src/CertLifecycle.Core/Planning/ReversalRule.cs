using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>
/// Damps a lineage that is changed back and forth, as by two nodes whose options differ. The first few reversals are
/// followed at once, and each further one waits longer.
/// </summary>
internal static class ReversalRule
{
    private const int PromptReversals = 3;
    private const int MaxExponent = 4;

    private static readonly TimeSpan FirstWait = TimeSpan.FromHours(2);
    private static readonly TimeSpan LongestWait = TimeSpan.FromDays(14);
    private static readonly TimeSpan Memory = TimeSpan.FromDays(30);

    /// <summary>Whether the request is that of the previous certificate, and not of the current one.</summary>
    public static bool IsReversal(LineageState state, IssueRequest request) =>
        state.Previous?.Request.Matches(request) == true && state.Certificate?.Request.Matches(request) == false;

    /// <summary>One application on one machine that goes back and forth is only following its user.</summary>
    public static Reversals Count(LineageState state, string by, DateTimeOffset now) =>
        new(FindRecent(state, now) is { } earlier && earlier.LastBy != by ? earlier.Count + 1 : 1, now, by);

    /// <summary>Until when the wanted change is held back, or null if it is not. Names that are missing never wait.</summary>
    public static DateTimeOffset? GetHeldUntil(LineageState state, IssueRequest wanted, DateTimeOffset now)
    {
        if (FindRecent(state, now) is not { Count: >= PromptReversals } reversals || !IsReversal(state, wanted))
            return null;
        if (wanted.Names.Except(state.Certificate!.Request.Names).Any())
            return null;

        var wait = Times.Min(
            FirstWait * Math.Pow(4, Math.Min(reversals.Count - PromptReversals, MaxExponent)),
            LongestWait
        );
        return reversals.LastAt + wait > now ? reversals.LastAt + wait : null;
    }

    private static Reversals? FindRecent(LineageState state, DateTimeOffset now) =>
        state.Reversals is { } reversals && (now - reversals.LastAt).Duration() < Memory ? reversals : null;
}
