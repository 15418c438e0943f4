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
    /// Whether an answer can outlive the process. One in the store is pruned there, and the CA may still be asking for
    /// it.
    /// </summary>
    public bool LeavesTraces =>
        validators.Any(validator =>
            validator is not (HttpListenerValidator or TlsAlpnValidator or ApplicationValidator)
        );

    /// <summary>
    /// The challenges still worth trying, best first. One that an earlier run has set going is the only choice.
    /// </summary>
    public List<OfferedChallenge> GetCandidates(AcmeAuthorization authorization) =>
        [
            .. authorization
                .Challenges.Where(challenge =>
                    challenge.Token.Length > 0
                    && !_failed.Contains((authorization.Name, challenge.Type))
                    && GetValidators(authorization.Name, challenge.Type).Any()
                )
                .OrderBy(challenge => challenge.State != "processing")
                .ThenBy(challenge => (uint)Array.IndexOf(Preference, challenge.Type)),
        ];

    public IEnumerable<IChallengeValidator> GetValidators(Identifier name, string type) =>
        validators.Where(validator => validator.ChallengeType == type && validator.CanValidate(name));

    // Each holds its turn until the clean-up, so two of them could wait for each other.
    public bool IsSequential(Identifier name, string type) =>
        GetValidators(name, type).Count(validator => validator.IsSequential) switch
        {
            > 1 => throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"Several sequential validators answer {type} for {name}, and only one can. Divide the names with onlyFor, set sequential to false, or let one script do all of it."
            ),
            var count => count == 1,
        };

    public void MarkFailed(Identifier name, string type) => _failed.Add((name, type));

    public void Report(CaProblem problem) => _problems.Add(problem);

    public RenewalError Describe() =>
        AcmeProblems.ToError("The CA could not validate every name", [.. _problems], kind: ErrorKind.Validation);

    public CertLifecycleException NoneFor(AcmeAuthorization authorization)
    {
        var offered = authorization
            .Challenges.Where(challenge => challenge.Token.Length > 0)
            .Select(challenge => challenge.Type)
            .ToList();
        var have =
            validators.Count == 0
                ? "the renewal has no validator"
                : $"the renewal's validators ({string.Join(", ", validators.Select(validator => validator.ChallengeType).Distinct())}) cannot answer that";
        return new CertLifecycleException(
            ErrorKind.Configuration,
            $"For {authorization.Name} the CA offers {(offered.Count == 0 ? "no usable challenge" : Text.Excerpt(string.Join(", ", offered)))}, and {have}. "
                + "Add a validator of such a type, for example with ValidateWithHttp."
        );
    }
}
