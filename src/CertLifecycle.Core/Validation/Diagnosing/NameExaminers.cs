using CertLifecycle.Binding;

namespace CertLifecycle.Validation;

/// <summary>Makes the examiner for a renewal, with the resolvers that suit it.</summary>
internal sealed class NameExaminers(EngineEnvironment environment, IDnsInspector? inspector = null)
{
    public DoctorOptions Options => environment.Options.Doctor;

    public TimeProvider WallClock => environment.Tuning.WallClock;

    public NameExaminer Create(Uri directory, IEnumerable<IChallengeValidator> validators, TimeSpan probeTimeout)
    {
        var validatorsOwn = validators
            .Select(NamePatterns.Unwrap)
            .OfType<IDnsInspectorSource>()
            .FirstOrDefault()
            ?.Inspector;
        return new NameExaminer(directory, validatorsOwn ?? inspector, Options, WallClock)
        {
            ProbeTimeout = probeTimeout,
        };
    }
}
