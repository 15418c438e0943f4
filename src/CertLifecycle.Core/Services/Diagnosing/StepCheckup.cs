using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>Checks that each step has its secrets, and lets those with checks of their own run them.</summary>
internal sealed class StepCheckup(Watchdog watchdog)
{
    private const string SecretCheck = "secret";

    private static readonly TimeSpan TimeLimit = TimeSpan.FromMinutes(1);

    public async Task RunAsync(
        RenewalSnapshot renewal,
        string? accountUrl,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        var sharedHooks = renewal
            .Lineages.SelectMany(lineage => lineage.Steps)
            .Where(step => step is { Since: not null, IsSwitchedOff: false })
            .DistinctBy(step => step.Key)
            .Select(step => step.Bound);
        var validators = NamePatterns.Apply(renewal.Renewal.Validators);
        foreach (var step in renewal.Renewal.Steps.Concat(sharedHooks).Where(step => step.IsEnabled))
        {
            var validator = validators.FirstOrDefault(candidate =>
                NamePatterns.Unwrap(candidate) == step.Implementation
            );
            var own = new DiagnosisContext
            {
                Options = context.Options,
                Challenges = validator is null ? [] : ListChallenges(renewal, validator, accountUrl),
                Outputs = step is BoundStep<ICertificateSink> sink ? ListOutputs(renewal, sink.Instance) : [],
            };
            await RunAsync(renewal.Id, step, own, cancellationToken);

            var result = own.Result;
            context.Include(
                result with
                {
                    Findings =
                    [
                        .. result.Findings.Select(finding =>
                            finding with
                            {
                                Message = $"{step.Label}: {finding.Message}",
                            }
                        ),
                    ],
                }
            );
        }
    }

    private static List<Challenge> ListChallenges(
        RenewalSnapshot renewal,
        IChallengeValidator validator,
        string? accountUrl
    ) =>
        [
            .. NameCheckup
                .ListNames(renewal)
                .Where(validator.CanValidate)
                .Select(name =>
                    NameCheckup.MakeUpChallenge(validator.ChallengeType, name, renewal.Id) with
                    {
                        AccountUrl = accountUrl,
                    }
                ),
        ];

    private static List<SinkOutput> ListOutputs(RenewalSnapshot renewal, ICertificateSink sink) =>
        [
            .. renewal.Lineages.SelectMany(lineage =>
                sink.DeclareOutputs(OutputObserver.CreateContext(lineage, lineage.Request))
            ),
        ];

    private static async Task CheckSecretAsync(
        Secret secret,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        if (secret.Variable is { } variable)
        {
            if (string.IsNullOrEmpty(context.GetVariable(variable)))
            {
                context.Report(
                    Finding.Error(
                        SecretCheck,
                        $"A secret comes from the variable {variable}, which the process that renews does not have.",
                        "Give the value itself, which is stored encrypted, or file:PATH."
                    )
                );
            }

            return;
        }

        try
        {
            await secret.RevealAsync(cancellationToken);
        }
        catch (CertLifecycleException exception)
        {
            context.Report(Finding.Error(SecretCheck, exception.Message, "The step cannot run without it."));
        }
    }

    private async Task RunAsync(
        string id,
        BoundStep step,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        try
        {
            await watchdog.RunAsync($"diagnose {id} {step.Label}", TimeLimit, CheckAsync, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            context.Report(
                Finding.Error("step", step.Describe(exception), "Correct the step's settings, or what they name.")
            );
        }

        async Task CheckAsync(CancellationToken token)
        {
            foreach (var secret in step.Secrets)
                await CheckSecretAsync(secret, context, token);

            foreach (var (setting, path) in step.InputFiles.Where(file => !File.Exists(file.Value)))
            {
                context.Report(
                    Finding.Error(
                        SecretCheck,
                        $"The {setting} '{path}' does not exist, or this user may not see it.",
                        "Correct the path, or put the file there."
                    )
                );
            }

            if (step.Implementation is IDiagnosable diagnosable)
                await diagnosable.DiagnoseAsync(context, token);
        }
    }
}
