using CertLifecycle.Validation;

namespace CertLifecycle.Acme;

/// <summary>Chooses the challenge for each name, and remembers through one run's orders which have failed.</summary>
internal sealed class ValidatorChoice(IReadOnlyList<IChallengeValidator> validators)
{
    private static readonly string[] Preference =
    [
        Challenge.TlsAlpn01,
        Challenge.Http01,
        Challenge.DnsAccount01,
        Challenge.Dns01,
    ];

    private readonly HashSet<(Identifier Name, string Type)> _failed = [];
    private readonly List<CaProblem> _problems = [];

    /// <summary>
    /// Whether a validator may have left an answer behind when the process died. Listeners end with the process.
    /// Answers in the store are pruned there, and the CA may still be asking for them.
    /// </summary>
    public bool MayLeaveAnswersBehind =>
        validators.Any(validator =>
            validator is not (HttpListenerValidator or TlsAlpnValidator or ApplicationValidator)
        );

    /// <summary>
    /// The challenges still worth trying, best first. One that an earlier run has already answered comes before all
    /// others.
    /// </summary>
    public List<OfferedChallenge> GetCandidates(AcmeAuthorization authorization)
    {
        var usable = authorization.Challenges.Where(challenge => IsUsable(authorization.Name, challenge));
        return [.. usable.OrderBy(challenge => challenge.State != AcmeStatus.Processing).ThenBy(Rank)];
    }

    public IEnumerable<IChallengeValidator> GetValidators(Identifier name, string type) =>
        validators.Where(validator => validator.ChallengeType == type && validator.CanValidate(name));

    public bool IsSequential(Identifier name, string type)
    {
        // A sequential validator holds its lock until the clean-up, so two of them could deadlock.
        var count = GetValidators(name, type).Count(validator => validator.IsSequential);
        if (count > 1)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"Several sequential validators answer {type} for {name}, and only one can. "
                    + "Divide the names with onlyFor, set sequential to false, or let one script do all of it."
            );
        }

        return count == 1;
    }

    public void MarkFailed(Identifier name, string type) => _failed.Add((name, type));

    public void Report(CaProblem problem) => _problems.Add(problem);

    public RenewalError Describe() =>
        AcmeProblems.ToError("The CA could not validate every name", [.. _problems], kind: ErrorKind.Validation);

    public CertLifecycleException NoValidatorFor(AcmeAuthorization authorization)
    {
        var offeredTypes = authorization
            .Challenges.Where(challenge => challenge.HasToken)
            .Select(challenge => challenge.Type)
            .ToList();
        var offered = offeredTypes.Count == 0 ? "no usable challenge" : Text.Excerpt(string.Join(", ", offeredTypes));

        var ownTypes = string.Join(", ", validators.Select(validator => validator.ChallengeType).Distinct());
        var cause =
            validators.Count == 0
                ? "the renewal has no validator"
                : $"the renewal's validators ({ownTypes}) cannot answer that";

        return new CertLifecycleException(
            ErrorKind.Configuration,
            $"For {authorization.Name} the CA offers {offered}, and {cause}. "
                + "Add a validator of such a type, for example with ValidateWithHttp."
        );
    }

    private bool IsUsable(Identifier name, OfferedChallenge challenge) =>
        challenge.HasToken && !_failed.Contains((name, challenge.Type)) && GetValidators(name, challenge.Type).Any();

    // Types that we do not know come last.
    private static int Rank(OfferedChallenge challenge)
    {
        var index = Array.IndexOf(Preference, challenge.Type);
        return index >= 0 ? index : Preference.Length;
    }
}
