using System.IO.Enumeration;

namespace CertLifecycle.Binding;

/// <summary>Divides a certificate's names among its validators.</summary>
internal static class NamePatterns
{
    public const string Setting = "onlyFor";

    public static IReadOnlyList<string> Read(StepSettings settings)
    {
        List<string> patterns =
        [
            .. settings
                .GetStrings(Setting)
                .Select(text => Identifier.TryParse(text, out var name, out _) ? name.Value : text.Trim()),
        ];
        if (
            (settings.Contains(Setting) && patterns.Count is 0 or > NameSet.MaxNames)
            || patterns.Exists(pattern =>
                pattern.Length is 0 or > 255 || !pattern.All(c => char.IsAsciiLetterOrDigit(c) || "*-_.:".Contains(c))
            )
        )
        {
            settings.ReportProblem(
                Setting,
                $"must list 1 to {NameSet.MaxNames} names or patterns, such as *.example.com, each on its own."
            );
        }
        return patterns;
    }

    public static IReadOnlyList<IChallengeValidator> Apply(IReadOnlyList<BoundStep<IChallengeValidator>> validators) =>
        validators.All(validator => validator.OnlyFor.Count == 0)
            ? [.. validators.Select(validator => validator.Instance)]
            :
            [
                .. validators.Select(validator => new Narrowed(validator.Instance, name =>
                    validator.OnlyFor.Count > 0 ? Takes(validator, name) : !validators.Any(other => Takes(other, name))
                )),
            ];

    // A pattern such as *.example.com also matches that wildcard, which an HTTP validator must leave to another.
    private static bool Takes(BoundStep<IChallengeValidator> validator, Identifier name) =>
        validator.Instance.CanValidate(name)
        && validator.OnlyFor.Any(pattern => FileSystemName.MatchesSimpleExpression(pattern, name.Value));

    private sealed class Narrowed(IChallengeValidator inner, Predicate<Identifier> serves) : IChallengeValidator
    {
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
