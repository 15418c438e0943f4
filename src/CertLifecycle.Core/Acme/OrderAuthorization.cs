using System.Text.Json;
using CertLifecycle.Validation;

namespace CertLifecycle.Acme;

/// <summary>Proves control of the names of one pending order (RFC 8555 section 7.5).</summary>
internal sealed class OrderAuthorization(
    string renewalId,
    AcmeSession session,
    ValidatorChoice choice,
    OrderServices services
)
{
    private const string ReadAuthorization = "to show an authorization";
    private const string ReadOrder = "to show the order";
    private const int MaxAnswers = 3;
    private const int MaxAuthorizations = 2 * NameSet.MaxNames;

    // The challenges that the CA has been asked to validate.
    private readonly List<ChosenChallenge> _answered = [];

    /// <summary>
    /// Returns the order once it has left validation, or null if it failed and another challenge type is left to try.
    /// </summary>
    public async Task<AcmeReply?> RunAsync(Uri orderUrl, AcmeReply order, CancellationToken cancellationToken)
    {
        var authorizations = await ReadAllAsync(order, cancellationToken);
        var open = authorizations.FindAll(authorization => authorization.State != AcmeStatus.Valid);

        // Nothing is answered until all is published: one name that cannot be served must not cost the others a
        // validation.
        await using var published = CreatePublished();
        var (parallel, sequential) = await PublishAllAsync(open, published, cancellationToken);
        await published.WaitUntilVisibleAsync(cancellationToken);
        var sequentialPassed = await ValidateSequentiallyAsync(sequential, cancellationToken);

        var started = services.Time.GetTimestamp();
        var answers = sequentialPassed ? await AnswerAllAsync(parallel, cancellationToken) : [];
        var slowest = answers.Where(IsInProgress).MaxBy(answer => answer.RetryAfter ?? TimeSpan.Zero);
        var isStalled = !sequentialPassed || answers.Exists(HasStalled);

        if (slowest is null || isStalled)
            order = await session.ReadAsync(orderUrl, ReadOrder, cancellationToken);
        if (!isStalled && order.State == AcmeStatus.Pending)
        {
            order = await session.PollAsync(
                orderUrl,
                AcmeStatus.Pending,
                slowest ?? order,
                started,
                ReadOrder,
                cancellationToken
            );
        }

        if (order.State is not (AcmeStatus.Pending or AcmeStatus.Invalid))
            return order;

        var failed = await FindFailedAsync(
            open,
            waitsForResults: _answered.Count > 0 && !isStalled,
            started,
            cancellationToken
        );
        if (failed.Count > 0)
        {
            if (!RecordFailures(failed))
                throw new CertLifecycleException(await ExplainAsync(failed, cancellationToken));

            return null;
        }

        if (order.State == AcmeStatus.Invalid)
            return order;

        throw new CertLifecycleException(
            ErrorKind.Unavailable,
            $"The CA did not finish validating within {session.Settings.PollTimeout.TotalSeconds} s. "
                + "The next run continues this order; PollTimeout gives it longer."
        );
    }

    /// <summary>Removes the answers that a run may have left behind when its process died.</summary>
    public async Task CleanUpLeftoversAsync(AcmeReply order, CancellationToken cancellationToken)
    {
        if (!choice.MayLeaveAnswersBehind)
            return;

        await using var published = CreatePublished();
        foreach (var authorization in await ReadAllAsync(order, cancellationToken))
        {
            foreach (var offered in authorization.Challenges.Where(offered => offered.HasToken))
            {
                published.AddLeftover(
                    ToChallenge(authorization, offered),
                    choice.GetValidators(authorization.Name, offered.Type)
                );
            }
        }
    }

    // Publishes the challenges that can be validated together, and returns the other names for later.
    private async Task<(List<ChosenChallenge> Parallel, List<AcmeAuthorization> Sequential)> PublishAllAsync(
        List<AcmeAuthorization> open,
        PublishedChallenges published,
        CancellationToken cancellationToken
    )
    {
        List<ChosenChallenge> parallel = [];
        List<AcmeAuthorization> sequential = [];

        // One authorization that has already failed fails the whole order, so then nothing is published.
        if (open.Exists(authorization => authorization.State != AcmeStatus.Pending))
            return (parallel, sequential);

        foreach (var authorization in open)
        {
            if (await PublishAsync(authorization, published, isAlone: false, cancellationToken) is { } challenge)
                parallel.Add(new ChosenChallenge(authorization, challenge));
            else
                sequential.Add(authorization);
        }

        return (parallel, sequential);
    }

    // Returns false at the first name that does not become valid.
    private async Task<bool> ValidateSequentiallyAsync(
        List<AcmeAuthorization> authorizations,
        CancellationToken cancellationToken
    )
    {
        foreach (var authorization in authorizations)
        {
            if (!await ValidateAloneAsync(authorization, cancellationToken))
                return false;
        }

        return true;
    }

    // Returns whether the name is valid now. Its answer is removed in either case.
    private async Task<bool> ValidateAloneAsync(AcmeAuthorization authorization, CancellationToken cancellationToken)
    {
        await using var published = CreatePublished();
        var challenge = (await PublishAsync(authorization, published, isAlone: true, cancellationToken))!;
        await published.WaitUntilVisibleAsync(cancellationToken);

        var started = services.Time.GetTimestamp();
        _answered.Add(new ChosenChallenge(authorization, challenge));
        var answer = await AnswerAsync(authorization, challenge, cancellationToken);
        if (answer.State == AcmeStatus.Valid)
            return true;
        if (HasStalled(answer))
            return false;

        var result = await session.PollAsync(
            authorization.Url,
            AcmeStatus.Pending,
            answer,
            started,
            ReadAuthorization,
            cancellationToken
        );
        return result.State == AcmeStatus.Valid;
    }

    private async Task<List<AcmeReply>> AnswerAllAsync(
        List<ChosenChallenge> challenges,
        CancellationToken cancellationToken
    )
    {
        _answered.AddRange(challenges);

        List<AcmeReply> answers = [];
        foreach (var (authorization, challenge) in challenges)
            answers.Add(await AnswerAsync(authorization, challenge, cancellationToken));

        return answers;
    }

    // Returns whether every failed name has another challenge type left to try.
    private bool RecordFailures(List<AcmeAuthorization> failed)
    {
        var canFallBack = true;
        foreach (var authorization in failed)
        {
            choice.Report(authorization.Problem);

            var attempts = _answered.FindAll(chosen => chosen.Authorization.Url == authorization.Url);
            if (attempts.Count == 0)
                canFallBack = false;

            // A final authorization lists only the challenge that was tried, so the candidates come from its earlier
            // form.
            foreach (var (earlier, challenge) in attempts)
            {
                choice.MarkFailed(earlier.Name, challenge.Type);
                if (choice.GetCandidates(earlier).Count == 0 || authorization.Problem.Is("caa"))
                    canFallBack = false;
            }
        }

        return canFallBack;
    }

    private Task<RenewalError> ExplainAsync(List<AcmeAuthorization> failed, CancellationToken cancellationToken)
    {
        var failures =
            from authorization in failed
            from chosen in _answered
            where chosen.Authorization.Url == authorization.Url
            let validator = choice.GetValidators(authorization.Name, chosen.Challenge.Type).FirstOrDefault()
            where validator is not null
            select new FailedValidation(ToChallenge(authorization, chosen.Challenge), validator, authorization.Problem);
        return services.Explainer.ExplainAsync(choice.Describe(), session, [.. failures], cancellationToken);
    }

    private PublishedChallenges CreatePublished() => new(services.WarmUp, services.Time, services.Logger);

    private static bool IsInProgress(AcmeReply answer) =>
        answer.State is AcmeStatus.Pending or AcmeStatus.Processing && !HasStalled(answer);

    // step-ca reports a failed connection on a challenge that stays pending, and checks again only when asked.
    private static bool HasStalled(AcmeReply answer) =>
        answer.State == AcmeStatus.Pending && AcmeAuthorization.ErrorOf(answer.Json) is not null;

    private Challenge ToChallenge(AcmeAuthorization authorization, OfferedChallenge offered) =>
        new(offered.Type, authorization.Name, offered.Token, $"{offered.Token}.{session.Signer.Thumbprint}")
        {
            AccountUrl = session.Signer.AccountUrl,
            RenewalId = renewalId,
        };

    // Sorted, so that orders which share names take the validators' locks in one sequence.
    private async Task<List<AcmeAuthorization>> ReadAllAsync(AcmeReply order, CancellationToken cancellationToken)
    {
        List<AcmeAuthorization> all = [];
        foreach (var item in order.Json.Array("authorizations").Take(MaxAuthorizations))
        {
            var text = item.ValueKind == JsonValueKind.String ? item.GetString() : null;
            var url = order.Resolve(text) ?? throw order.Malformed("lists an authorization that is not a URL.");
            var reply = await session.ReadAsync(url, ReadAuthorization, cancellationToken);
            all.Add(AcmeAuthorization.Read(reply));
        }

        return [.. all.OrderBy(authorization => authorization.Name.Value, StringComparer.Ordinal)];
    }

    // Publishes the best challenge that works. Returns null if that needs a sequential validator and other names are
    // being published too.
    private async Task<OfferedChallenge?> PublishAsync(
        AcmeAuthorization authorization,
        PublishedChallenges published,
        bool isAlone,
        CancellationToken cancellationToken
    )
    {
        List<string> causes = [];
        foreach (var offered in choice.GetCandidates(authorization))
        {
            if (choice.IsSequential(authorization.Name, offered.Type) && !isAlone)
                return null;

            var challenge = ToChallenge(authorization, offered);
            var validators = choice.GetValidators(authorization.Name, offered.Type);
            if (await published.TryPublishAsync(challenge, validators, causes, cancellationToken))
                return offered;

            choice.MarkFailed(authorization.Name, offered.Type);
        }

        if (causes.Count == 0)
            throw choice.NoValidatorFor(authorization);

        // The CA has validated nothing, so the order stays for the next run and a prompt retry costs no limit.
        var message = $"The challenge for {authorization.Name} could not be published. {string.Join(" ", causes)}";
        throw new CertLifecycleException(
            new RenewalError(ErrorKind.Configuration, message) { FailedName = authorization.Name.Value }
        );
    }

    private async Task<AcmeReply> AnswerAsync(
        AcmeAuthorization authorization,
        OfferedChallenge challenge,
        CancellationToken cancellationToken
    )
    {
        if (challenge.State == AcmeStatus.Processing)
            return await session.ReadAsync(challenge.Url, "to show a challenge", cancellationToken);

        for (var count = 1; ; count++)
        {
            try
            {
                var answer = await session.PostAsync(
                    challenge.Url,
                    [],
                    $"the {challenge.Type} challenge for {authorization.Name}",
                    cancellationToken
                );
                var pause = TimeSpan.FromSeconds(count);
                if (!HasStalled(answer) || count == MaxAnswers || pause > session.Settings.PollTimeout)
                    return answer;
                await Task.Delay(pause, services.Time, cancellationToken);
            }
            catch (CertLifecycleException exception)
                when (exception.Error is { Kind: ErrorKind.Rejected or ErrorKind.Unavailable, RetryAfter: null })
            {
                // The answer may have arrived although its reply did not, or another order shares the authorization.
                var current = await session.ReadAsync(authorization.Url, ReadAuthorization, cancellationToken);
                if (IsUnanswered(current))
                    throw;

                return current;
            }
        }
    }

    private static bool IsUnanswered(AcmeReply authorization) =>
        authorization.State == AcmeStatus.Pending
        && AcmeAuthorization.Read(authorization).Challenges.All(challenge => challenge.State == AcmeStatus.Pending);

    // The first failure ends the order, but the CA is still checking the other names, and each gets its own result.
    private async Task<List<AcmeAuthorization>> FindFailedAsync(
        List<AcmeAuthorization> open,
        bool waitsForResults,
        long started,
        CancellationToken cancellationToken
    )
    {
        List<AcmeAuthorization> failed = [];
        foreach (var url in open.Select(authorization => authorization.Url))
        {
            var reply = await session.ReadAsync(url, ReadAuthorization, cancellationToken);
            if (waitsForResults && reply.State == AcmeStatus.Pending)
            {
                reply = await session.PollAsync(
                    url,
                    AcmeStatus.Pending,
                    reply,
                    started,
                    ReadAuthorization,
                    cancellationToken
                );
            }

            var authorization = AcmeAuthorization.Read(reply);
            if (authorization.HasFailed)
                failed.Add(authorization);
        }

        return failed;
    }

    private sealed record ChosenChallenge(AcmeAuthorization Authorization, OfferedChallenge Challenge);
}
