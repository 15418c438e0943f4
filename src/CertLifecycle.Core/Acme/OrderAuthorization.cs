using System.Text.Json;
using CertLifecycle.Validation;

namespace CertLifecycle.Acme;

/// <summary>Proves control of the names of one pending order (RFC 8555 section 7.5).</summary>
internal sealed class OrderAuthorization(
    string renewalId,
    AcmeSession session,
    ValidatorChoice choice,
    WarmUp warmUp,
    TimeProvider time,
    ILogger logger
)
{
    private const string ReadAuthorization = "to show an authorization";
    private const string ReadOrder = "to show the order";
    private const int MaxAnswers = 3;

    /// <summary>
    /// Returns the order once it has left validation, or null if it failed and another challenge type is left to try.
    /// </summary>
    public async Task<AcmeReply?> RunAsync(Uri orderUrl, AcmeReply order, CancellationToken cancellationToken)
    {
        var open = (await ReadAllAsync(order, cancellationToken)).FindAll(authorization =>
            authorization.State != "valid"
        );
        await using var published = new PublishedChallenges(warmUp, time, logger);
        var chosen = new List<(AcmeAuthorization Authorization, OfferedChallenge Challenge)>();

        // Nothing is answered until all is published: one name that cannot be served must not cost the others a
        // validation.
        var together = new List<(AcmeAuthorization, OfferedChallenge)>();
        var singles = new List<AcmeAuthorization>();
        foreach (var authorization in open.TrueForAll(authorization => authorization.State == "pending") ? open : [])
        {
            if (await PublishAsync(authorization, published, isAlone: false, cancellationToken) is { } challenge)
                together.Add((authorization, challenge));
            else
                singles.Add(authorization);
        }

        await published.WaitUntilVisibleAsync(cancellationToken);
        var isGoingWell = true;
        foreach (var authorization in singles.TakeWhile(_ => isGoingWell))
            isGoingWell = await RunAloneAsync(authorization, chosen, cancellationToken);

        var alone = chosen.Count;
        chosen.AddRange(isGoingWell ? together : []);
        var started = time.GetTimestamp();
        var answers = new List<AcmeReply>();
        foreach (var (authorization, challenge) in chosen.Skip(alone))
            answers.Add(await AnswerAsync(authorization, challenge, cancellationToken));

        var awaited = answers
            .FindAll(answer => answer.State is "pending" or "processing" && !HasStalled(answer))
            .MaxBy(answer => answer.RetryAfter ?? TimeSpan.Zero);
        var stalled = !isGoingWell || answers.Exists(HasStalled);
        if (awaited is null || stalled)
            order = await session.ReadAsync(orderUrl, ReadOrder, cancellationToken);
        if (!stalled && order.State == "pending")
        {
            order = await session.PollAsync(
                orderUrl,
                "pending",
                awaited ?? order,
                started,
                ReadOrder,
                cancellationToken
            );
        }
        if (order.State is not ("pending" or "invalid"))
            return order;

        var failed = await FindFailedAsync(open, answered: chosen.Count > 0 && !stalled, started, cancellationToken);
        if (failed.Count == 0)
        {
            return order.State == "invalid"
                ? order
                : throw new CertLifecycleException(
                    ErrorKind.Unavailable,
                    $"The CA did not finish validating within {session.Settings.PollTimeout.TotalSeconds} s. The next run continues this order; PollTimeout gives it longer."
                );
        }

        var canGoOn = chosen.Count > 0;
        foreach (var authorization in failed)
        {
            choice.Report(authorization.Problem);

            // An authorization that is final lists only the challenge that was tried, so the choice is made from its
            // earlier form.
            foreach (var (before, challenge) in chosen.Where(entry => entry.Authorization.Url == authorization.Url))
            {
                choice.MarkFailed(before.Name, challenge.Type);
                canGoOn &= choice.GetCandidates(before).Count > 0 && !authorization.Problem.Is("caa");
            }
        }

        return
            canGoOn
            && failed.TrueForAll(authorization => chosen.Exists(entry => entry.Authorization.Url == authorization.Url))
            ? null
            : throw new CertLifecycleException(choice.Describe());
    }

    /// <summary>Removes the answers that a run may have left behind when its process died.</summary>
    public async Task CleanUpLeftoversAsync(AcmeReply order, CancellationToken cancellationToken)
    {
        await using var published = new PublishedChallenges(warmUp, time, logger);
        foreach (var authorization in choice.LeavesTraces ? await ReadAllAsync(order, cancellationToken) : [])
        {
            foreach (var offered in authorization.Challenges.Where(offered => offered.Token.Length > 0))
            {
                published.AddLeftover(
                    ToChallenge(authorization, offered),
                    choice.GetValidators(authorization.Name, offered.Type)
                );
            }
        }
    }

    // Says whether the name is valid now. Its answer is gone either way.
    private async Task<bool> RunAloneAsync(
        AcmeAuthorization authorization,
        List<(AcmeAuthorization, OfferedChallenge)> chosen,
        CancellationToken cancellationToken
    )
    {
        await using var published = new PublishedChallenges(warmUp, time, logger);
        var challenge = (await PublishAsync(authorization, published, isAlone: true, cancellationToken))!;
        chosen.Add((authorization, challenge));
        await published.WaitUntilVisibleAsync(cancellationToken);
        var started = time.GetTimestamp();
        var answer = await AnswerAsync(authorization, challenge, cancellationToken);
        return answer.State == "valid"
            || (
                !HasStalled(answer)
                && (
                    await session.PollAsync(
                        authorization.Url,
                        "pending",
                        answer,
                        started,
                        ReadAuthorization,
                        cancellationToken
                    )
                ).State == "valid"
            );
    }

    // step-ca reports a failed connection on a challenge that stays pending, and looks again only when asked.
    private static bool HasStalled(AcmeReply answer) =>
        answer.State == "pending" && AcmeAuthorization.ErrorOf(answer.Json) is not null;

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
        foreach (var item in order.Json.Array("authorizations").Take(2 * NameSet.MaxNames))
        {
            var url = (item.ValueKind == JsonValueKind.String ? order.Resolve(item.GetString()) : null)
                ?? throw order.Malformed("lists an authorization that is not a URL.");
            all.Add(AcmeAuthorization.Read(await session.ReadAsync(url, ReadAuthorization, cancellationToken)));
        }

        return [.. all.OrderBy(authorization => authorization.Name.Value, StringComparer.Ordinal)];
    }

    // Null if the name has come to a sequential validator, and must wait until it is alone.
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
            if (
                await published.TryPublishAsync(
                    ToChallenge(authorization, offered),
                    choice.GetValidators(authorization.Name, offered.Type),
                    causes,
                    cancellationToken
                )
            )
            {
                return offered;
            }
            choice.MarkFailed(authorization.Name, offered.Type);
        }

        // The CA has validated nothing, so the order stays for the next run and a prompt retry costs no limit.
        throw causes.Count == 0
            ? choice.NoneFor(authorization)
            : new CertLifecycleException(
                ErrorKind.Configuration,
                $"The challenge for {authorization.Name} could not be published. {string.Join(" ", causes)}"
            );
    }

    private async Task<AcmeReply> AnswerAsync(
        AcmeAuthorization authorization,
        OfferedChallenge challenge,
        CancellationToken cancellationToken
    )
    {
        if (challenge.State == "processing")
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
                await Task.Delay(pause, time, cancellationToken);
            }
            catch (CertLifecycleException exception)
                when (exception.Error is { Kind: ErrorKind.Rejected or ErrorKind.Unavailable, RetryAfter: null })
            {
                // The answer may have arrived although its reply did not, or another order shares the authorization.
                var now = await session.ReadAsync(authorization.Url, ReadAuthorization, cancellationToken);
                if (
                    now.State == "pending"
                    && AcmeAuthorization.Read(now).Challenges.All(other => other.State == "pending")
                )
                {
                    throw;
                }
                return now;
            }
        }
    }

    // The first failure ends the order, but the other names are still being checked, and each has its own verdict.
    private async Task<List<AcmeAuthorization>> FindFailedAsync(
        List<AcmeAuthorization> open,
        bool answered,
        long started,
        CancellationToken cancellationToken
    )
    {
        List<AcmeAuthorization> failed = [];
        foreach (var url in open.Select(authorization => authorization.Url))
        {
            var reply = await session.ReadAsync(url, ReadAuthorization, cancellationToken);
            if (answered && reply.State == "pending")
                reply = await session.PollAsync(url, "pending", reply, started, ReadAuthorization, cancellationToken);

            var authorization = AcmeAuthorization.Read(reply);
            if (
                authorization.State != "valid"
                && (
                    authorization.State != "pending"
                    || authorization.Challenges.Any(challenge => challenge.Error is not null)
                )
            )
            {
                failed.Add(authorization);
            }
        }

        return failed;
    }
}
