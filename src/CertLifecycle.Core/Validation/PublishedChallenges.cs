namespace CertLifecycle.Validation;

/// <summary>The answers that one order has published. Disposing it removes them, however the order ended.</summary>
internal sealed class PublishedChallenges(WarmUp warmUp, TimeProvider time, ILogger logger) : IAsyncDisposable
{
    private readonly List<(IChallengeValidator Validator, Challenge Challenge)> _published = [];

    /// <summary>
    /// Publishes through all the validators, since the CA's request may reach any of several listeners or web roots.
    /// Returns whether at least one worked, and adds each failure to <paramref name="causes"/>.
    /// </summary>
    public async Task<bool> TryPublishAsync(
        Challenge challenge,
        IEnumerable<IChallengeValidator> validators,
        List<string> causes,
        CancellationToken cancellationToken
    )
    {
        var before = _published.Count;
        foreach (var validator in validators)
        {
            _published.Add((validator, challenge));
            try
            {
                await validator.PublishAsync(challenge, cancellationToken);
            }
            catch (Exception exception) when (exception.IsFailure(cancellationToken))
            {
                _published.RemoveAt(_published.Count - 1);
                await CleanUpAsync(validator, challenge);

                var cause = exception.Describe();
                causes.Add(cause);
                logger.NotPublished(challenge.Type, challenge.Identifier, cause, exception.IfUnexpected());
            }
        }

        return _published.Count > before;
    }

    public void AddLeftover(Challenge challenge, IEnumerable<IChallengeValidator> validators) =>
        _published.AddRange(validators.Select(validator => (validator, challenge)));

    public async Task WaitUntilVisibleAsync(CancellationToken cancellationToken)
    {
        foreach (var group in _published.GroupBy(entry => entry.Validator, entry => entry.Challenge))
            await group.Key.WaitUntilVisibleAsync([.. group], cancellationToken);
        await warmUp.FetchAsync(_published, cancellationToken);
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var (validator, challenge) in _published)
            await CleanUpAsync(validator, challenge);
    }

    private async Task CleanUpAsync(IChallengeValidator validator, Challenge challenge)
    {
        // Not the order's token: it may be cancelled already, which would strand the answer.
        using var deadline = new Deadline(validator.CleanUpTimeout, time, CancellationToken.None);
        try
        {
            await validator.CleanUpAsync(challenge, deadline.Token).WaitAsync(deadline.Token);
        }
        catch (Exception exception)
        {
            logger.NotCleanedUp(challenge.Type, challenge.Identifier, exception.Describe());
        }
    }
}
