using System.IO.Enumeration;

namespace CertLifecycle.Binding;

/// <summary>Divides a certificate's names among its validators.</summary>
internal static class NamePatterns
{
    public const string Setting = "onlyFor";

    private const int MaxPatternLength = 255;

    public static IReadOnlyList<string> Read(StepSettings settings)
    {
        List<string> patterns = [.. settings.GetStrings(Setting).Select(Normalize)];
        var hasWrongCount = settings.Contains(Setting) && patterns.Count is 0 or > NameSet.MaxNames;
        if (hasWrongCount || !patterns.TrueForAll(IsValid))
        {
            settings.ReportProblem(
                Setting,
                $"must list 1 to {NameSet.MaxNames} names or patterns, such as *.example.com, each on its own."
            );
        }

        return patterns;
    }

    /// <summary>Restricts each validator to the names that it is to serve.</summary>
    public static IReadOnlyList<IChallengeValidator> Apply(IReadOnlyList<BoundStep<IChallengeValidator>> validators)
    {
        if (validators.All(validator => validator.OnlyFor.Count == 0))
            return [.. validators.Select(validator => validator.Instance)];

        return
        [
            .. validators.Select(validator => new RestrictedValidator(validator.Instance, name =>
                Serves(validator, name)
            )),
        ];

        // A validator without patterns serves the names that no other one claims.
        bool Serves(BoundStep<IChallengeValidator> validator, Identifier name) =>
            validator.OnlyFor.Count > 0 ? Claims(validator, name) : !validators.Any(other => Claims(other, name));
    }

    /// <summary>The step's own instance behind one that <see cref="Apply"/> has returned.</summary>
    public static IChallengeValidator Unwrap(IChallengeValidator validator) =>
        validator is RestrictedValidator restricted ? restricted.Inner : validator;

    private static string Normalize(string pattern) =>
        Identifier.TryParse(pattern, out var name, out _) ? name.Value : pattern.Trim();

    private static bool IsValid(string pattern) =>
        pattern.Length is > 0 and <= MaxPatternLength
        && pattern.All(c => char.IsAsciiLetterOrDigit(c) || "*-_.:".Contains(c));

    // A pattern such as *.example.com also matches that wildcard, which an HTTP validator must leave to another.
    private static bool Claims(BoundStep<IChallengeValidator> validator, Identifier name) =>
        validator.Instance.CanValidate(name)
        && validator.OnlyFor.Any(pattern => FileSystemName.MatchesSimpleExpression(pattern, name.Value));

    private sealed class RestrictedValidator(IChallengeValidator inner, Predicate<Identifier> serves)
        : IChallengeValidator
    {
        public IChallengeValidator Inner => inner;

        public string ChallengeType => inner.ChallengeType;

        public bool IsSequential => inner.IsSequential;

        public TimeSpan CleanUpTimeout => inner.CleanUpTimeout;

        public bool CanValidate(Identifier name) => inner.CanValidate(name) && serves(name);

        public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) =>
            inner.PublishAsync(challenge, cancellationToken);

        public Task WaitUntilVisibleAsync(IReadOnlyList<Challenge> challenges, CancellationToken cancellationToken) =>
            inner.WaitUntilVisibleAsync(challenges, cancellationToken);

        public Uri? GetWarmUpUrl(Challenge challenge) => inner.GetWarmUpUrl(challenge);

        public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) =>
            inner.CleanUpAsync(challenge, cancellationToken);
    }
}
