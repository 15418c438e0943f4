using CertLifecycle.Validation;

namespace CertLifecycle.Acme;

/// <summary>A name that the CA could not validate, with the answer that it was asked to look at.</summary>
internal sealed record FailedValidation(Challenge Challenge, IChallengeValidator Validator, CaProblem Problem);

/// <summary>Looks for the cause of a failed validation, while its answers are still published.</summary>
internal sealed class FailureExplainer(NameExaminers examiners)
{
    private const int MaxNames = 3;

    private static readonly TimeSpan TimeLimit = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan ProbeTimeout = TimeSpan.FromSeconds(3);

    /// <summary>Returns the error with its likely cause, if one is found in time.</summary>
    public async Task<RenewalError> ExplainAsync(
        RenewalError error,
        AcmeSession session,
        IReadOnlyList<FailedValidation> failures,
        CancellationToken cancellationToken
    )
    {
        if (!examiners.Options.ExplainFailures)
            return error;

        using var deadline = new Deadline(TimeLimit, examiners.WallClock, cancellationToken);
        var token = deadline.Token;
        var context = new DiagnosisContext();
        var examinations = failures
            .Take(MaxNames)
            .Select(failure => Task.Run(() => ExamineAsync(failure, session, context, token), token));
        await Task.WhenAll(examinations).WaitAsync(token).IgnoreOutcome();
        cancellationToken.ThrowIfCancellationRequested();

        var isAboutCaa = failures.Any(failure => failure.Problem.Is("caa"));
        var relevant = context.Result.Findings.Where(finding => isAboutCaa || finding.Check != CaaRule.Check);
        return relevant.MaxBy(finding => finding.Severity) is { } cause
            ? error with
            {
                Message = $"{error.Message} The likely cause: {cause}",
            }
            : error;
    }

    private async Task ExamineAsync(
        FailedValidation failure,
        AcmeSession session,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        var (challenge, validator, problem) = failure;
        var examiner = examiners.Create(session.Settings.Directory, [validator], ProbeTimeout);
        var directory = await session.Connection.GetDirectoryAsync(cancellationToken);
        var applicant = new CaaApplicant(directory.CaaIdentities, session.Signer.AccountUrl);
        await Task.WhenAll(
            examiner.CheckZoneAsync(challenge.Identifier, [challenge.Type], applicant, context, cancellationToken),
            ProbeAsync()
        );

        async Task ProbeAsync()
        {
            if (problem.Is("caa") || !challenge.IsFetched || validator.IsSequential)
                return;

            var addresses = await examiner.FindAddressesAsync(challenge.Identifier, context, cancellationToken);
            await examiner.ProbeAsync(challenge, validator, addresses, context, cancellationToken);
        }
    }
}
