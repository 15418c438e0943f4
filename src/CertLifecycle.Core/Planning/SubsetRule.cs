using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>What is needed to ask for fewer names than are wanted.</summary>
/// <param name="All">The request with every name.</param>
/// <param name="Borrowed">The names that only another node or version wants.</param>
/// <param name="Settings">The fingerprints of the issuers and validators, or null if they are not needed.</param>
/// <param name="ObservedAt">Names that are not to be tried by then stay left out for the whole run.</param>
internal sealed record WantedNames(
    IssueRequest All,
    IReadOnlyList<string> Borrowed,
    string? Settings,
    DateTimeOffset ObservedAt
);

/// <summary>
/// Decides when a certificate does without names that cannot be validated. That is allowed for borrowed names, and for
/// all names of a renewal that has opted in.
/// </summary>
internal static class SubsetRule
{
    private const int FailuresBeforeNewNamesGoAhead = 3;
    private const int MaxExponent = 5;

    private static readonly TimeSpan FirstWait = TimeSpan.FromHours(6);
    private static readonly TimeSpan LongestWait = TimeSpan.FromDays(7);

    public static string HashSettings(string? settings, IssueRequest request) =>
        settings is null ? "" : Hashes.Short($"{settings} {request.GetHash()}");

    /// <summary>Sets the snapshot's request to the names that are to be asked for now.</summary>
    public static LineageSnapshot Apply(LineageSnapshot lineage)
    {
        if (lineage.Wanted is not { } wanted)
            return lineage;

        var request = Choose(lineage, wanted);
        return lineage with { Request = request, IssueSettings = HashSettings(wanted.Settings, request) };
    }

    private static IssueRequest Choose(LineageSnapshot lineage, WantedNames wanted)
    {
        if (lineage.State.LeftOut is not { } leftOut)
            return wanted.All;

        var names = ListOptional(lineage, leftOut.Names);
        var subset = names.Count > 0 && names.Count < wanted.All.Names.Count ? wanted.All.Without(names) : wanted.All;

        // A time that is further away than any that is set here was stored under a wrong clock.
        var isWaiting = leftOut.RetryAt > wanted.ObservedAt && leftOut.RetryAt <= wanted.ObservedAt + (2 * LongestWait);
        var isUnderWay = lineage.State.Pending?.Request.HasNamesOf(subset) == true;
        return isWaiting || isUnderWay ? subset : wanted.All;
    }

    /// <summary>Returns the names to do without after a failure, or null if all are to be asked for again.</summary>
    public static LeftOutNames? LeaveOut(LineageSnapshot lineage, Failure failure, DateTimeOffset now)
    {
        var asked = lineage.Request.Names;
        var failed = asked.Where(name => IsBlamed(name, failure.Error)).ToList();
        var isPartial =
            failed.Count > 0 && failed.Count < asked.Count && ListOptional(lineage, failed).Count == failed.Count;
        if (!isPartial || !IsWorthLosing(lineage, failed, failure, now))
            return null;

        var count = (lineage.State.LeftOut?.Count ?? 0) + 1;
        var wait = Times.Min(FirstWait * Math.Pow(2, Math.Clamp(count - 1, 0, MaxExponent)), LongestWait);
        return new LeftOutNames(
            [.. lineage.Wanted!.All.Names.Except(asked), .. failed],
            failure.Error,
            count,
            now + wait
        );
    }

    /// <summary>Says which of the renewal's own names its certificate does without. Null if none.</summary>
    public static RenewalError? Describe(LineageSnapshot lineage)
    {
        if (!lineage.IsActive || lineage.Wanted is not { } wanted || lineage.State.LeftOut is not { } leftOut)
            return null;

        var own = ListOptional(lineage, leftOut.Names).Except(wanted.Borrowed).ToList();
        if (own.Count == 0)
            return null;

        var names = Text.Excerpt(string.Join(", ", own), 500);
        return leftOut.Error with
        {
            Message =
                $"The certificate does without {names}, which is tried again at {leftOut.RetryAt:u}. Mend the name, or remove it from the renewal. {leftOut.Error.Message}",
        };
    }

    private static List<string> ListOptional(LineageSnapshot lineage, IEnumerable<string> names)
    {
        var optional =
            lineage.Renewal.Definition.AllowSubsetOfNames == true
                ? lineage.Wanted?.All.Names
                : lineage.Wanted?.Borrowed;
        return [.. names.Intersect(optional ?? [])];
    }

    // A name that the current certificate covers is given up as late as is safe, since its trouble may pass.
    private static bool IsWorthLosing(LineageSnapshot lineage, List<string> failed, Failure failure, DateTimeOffset now)
    {
        if (lineage.State.Certificate is not { } certificate || !certificate.Request.Names.Intersect(failed).Any())
            return true;

        var holdsUpNewNames = lineage.Request.Names.Except(failed).Except(certificate.Request.Names).Any();
        return (holdsUpNewNames && failure.Count >= FailuresBeforeNewNamesGoAhead)
            || DueRule.IsPressing(certificate, lineage.Renewal.Schedule, now);
    }

    private static bool IsBlamed(string name, RenewalError error)
    {
        if (error.Kind is ErrorKind.RateLimited or ErrorKind.Store)
            return false;

        var problems = error.Problems.Concat(error.Problems.SelectMany(problem => problem.Subproblems));
        return error.FailedName == name || problems.Any(problem => Identifier.Normalize(problem.Identifier) == name);
    }
}
