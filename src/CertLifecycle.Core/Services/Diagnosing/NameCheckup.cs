using System.Buffers.Text;
using System.Security.Cryptography;
using CertLifecycle.Acme;
using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.Validation;
using Microsoft.Extensions.Logging.Abstractions;

namespace CertLifecycle.Services;

/// <summary>Checks that a CA could validate each of a renewal's names.</summary>
internal sealed class NameCheckup(NameExaminers examiners, OrderServices orders)
{
    private const int MaxParallelNames = 8;
    private const int TokenBytes = 32;

    private static readonly TimeSpan ProbeTimeout = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan PublishingTimeLimit = TimeSpan.FromMinutes(1);

    public static IEnumerable<Identifier> ListNames(RenewalSnapshot renewal) =>
        renewal.Lineages.SelectMany(lineage => (lineage.Wanted?.All ?? lineage.Request).ToNameSet().Names).Distinct();

    public static Challenge MakeUpChallenge(string type, Identifier name, string renewalId)
    {
        var token = Base64Url.EncodeToString(RandomNumberGenerator.GetBytes(TokenBytes));
        return new Challenge(type, name, token, $"{token}.doctor") { RenewalId = renewalId };
    }

    public async Task RunAsync(
        RenewalSnapshot renewal,
        Uri directory,
        CaaApplicant applicant,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        var validators = NamePatterns.Apply(renewal.Renewal.Validators);
        if (validators.Count == 0)
        {
            context.Note(
                $"{renewal.Id} has no validator, which works only at a CA that has approved its names beforehand."
            );
            return;
        }

        context.Note(
            "The names are checked from this machine. A CA outside this network may get other answers from the DNS, and meet other firewalls."
        );
        var examiner = examiners.Create(directory, validators, ProbeTimeout);

        // A validator takes one call at a time, so only the lookups overlap.
        using var turn = new SemaphoreSlim(1);
        var parallelism = new ParallelOptions
        {
            MaxDegreeOfParallelism = MaxParallelNames,
            CancellationToken = cancellationToken,
        };
        await Parallel.ForEachAsync(ListNames(renewal), parallelism, async (name, token) =>
        {
            var ways = validators
                .Where(validator => validator.CanValidate(name))
                .ToLookup(validator => validator.ChallengeType);
            await examiner.CheckZoneAsync(name, [.. ways.Select(way => way.Key)], applicant, context, token);
            await CheckWaysAsync(new Subject(renewal, name, examiner, turn), ways, context, token);
        });
    }

    // An order falls back to the next challenge type, so one that fails is an error only if all do.
    private async Task CheckWaysAsync(
        Subject subject,
        ILookup<string, IChallengeValidator> ways,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        if (ways.Count == 0)
        {
            context.Report(
                Finding.Error(
                    "validator",
                    $"No validator can answer for {subject.Name}.",
                    "Add one. A wildcard needs a DNS validator, and an IP address cannot have one."
                )
            );
            return;
        }

        List<Diagnosis> results = [];
        foreach (var way in ways)
        {
            var own = new DiagnosisContext();
            var challenge = MakeUpChallenge(way.Key, subject.Name, subject.Renewal.Id);
            if (challenge.IsFetched)
                await RehearseAsync(subject, challenge, [.. way], own, cancellationToken);

            results.Add(own.Result);
        }

        var worst = results.TrueForAll(result => result.WouldFail) ? FindingSeverity.Error : FindingSeverity.Warning;
        foreach (var result in results)
            context.Include(result, worst);
    }

    private async Task RehearseAsync(
        Subject subject,
        Challenge challenge,
        List<IChallengeValidator> validators,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        var addresses = await subject.Examiner.FindAddressesAsync(subject.Name, context, cancellationToken);
        var rehearsal = new DiagnosisContext();
        await subject.Turn.WaitAsync(cancellationToken);
        try
        {
            await using var published = new PublishedChallenges(orders.WarmUp, orders.Time, NullLogger.Instance);
            if (await FindPublishingFaultAsync(published, challenge, validators, cancellationToken) is { } fault)
            {
                rehearsal.Report(
                    Finding.Error(
                        challenge.Type,
                        $"The {challenge.Type} answer for {subject.Name} cannot be published. {fault}",
                        "Mend that, or validate in another way."
                    )
                );
            }
            else
            {
                await subject.Examiner.ProbeAsync(challenge, validators[0], addresses, rehearsal, cancellationToken);
            }
        }
        finally
        {
            subject.Turn.Release();
        }

        // Such a script often frees the port, or opens it in a firewall.
        if (rehearsal.Result.WouldFail && subject.Renewal.Renewal.PreExecution.Count > 0)
        {
            context.Note(
                $"{rehearsal.Result.Findings[0].Message} The pre-execution script of {subject.Renewal.Id} may see to that; a dry run shows it."
            );
        }
        else
        {
            context.Include(rehearsal.Result);
        }
    }

    private async Task<string?> FindPublishingFaultAsync(
        PublishedChallenges published,
        Challenge challenge,
        List<IChallengeValidator> validators,
        CancellationToken cancellationToken
    )
    {
        using var deadline = new Deadline(PublishingTimeLimit, examiners.WallClock, cancellationToken);
        List<string> causes = [];
        try
        {
            var isPublished = await published
                .TryPublishAsync(challenge, validators, causes, deadline.Token)
                .WaitAsync(deadline.Token);
            return isPublished ? null : string.Join(' ', causes);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            return $"The validator did not finish within {PublishingTimeLimit.TotalSeconds} s.";
        }
    }

    private sealed record Subject(RenewalSnapshot Renewal, Identifier Name, NameExaminer Examiner, SemaphoreSlim Turn);
}
