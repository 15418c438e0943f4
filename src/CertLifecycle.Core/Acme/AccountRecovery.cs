namespace CertLifecycle.Acme;

/// <summary>Does work under an account, and once more if the CA has forgotten or ended that, or its key has changed.</summary>
internal sealed class AccountRecovery(AcmeAccounts accounts, ILogger<AcmeIssuer> logger)
{
    /// <summary>Why a new account would not do in place of an ended one, with the way out. Null if it would.</summary>
    public static (string Cause, string Fix)? FindObstacle(
        AcmeSettings settings,
        string renewalId,
        IEnumerable<IChallengeValidator> validators
    )
    {
        if (settings.AccountKey is not null)
        {
            return (
                "The AccountKey setting names that account.",
                $"Give another key, or remove the setting: {AcmeAdvice.EditIssuer(renewalId, "--unset accountKey")}"
            );
        }

        if (validators.Any(validator => validator.ChallengeType == Challenge.DnsAccount01))
            return ("A new one would need other DNS names for dns-account-01.", AskForNewName(renewalId));

        return null;
    }

    public async Task<T> RunAsync<T>(
        AcmeSettings settings,
        IssueContext context,
        Func<AcmeSession, Task<T>> work,
        CancellationToken cancellationToken
    )
    {
        using var session = await OpenAsync(forgottenUrl: null);
        try
        {
            return await work(session);
        }
        catch (CertLifecycleException exception)
            when (exception.Error.Kind is ErrorKind.Rejected or ErrorKind.Validation)
        {
            var forgottenUrl = exception.Is("accountDoesNotExist") ? session.Signer.AccountUrl : null;
            if (forgottenUrl is not null)
                logger.AccountForgotten(forgottenUrl);

            if (exception.Error.Kind == ErrorKind.Rejected && exception.Is("unauthorized"))
                await ReplaceIfEndedAsync(session, context, cancellationToken);

            using var reopened = await OpenAsync(forgottenUrl);
            if (forgottenUrl is null && reopened.Signer.Thumbprint == session.Signer.Thumbprint)
                throw;

            return await work(reopened);
        }

        async Task<AcmeSession> OpenAsync(string? forgottenUrl)
        {
            try
            {
                return await accounts.OpenAsync(settings, forgottenUrl, cancellationToken);
            }
            catch (CertLifecycleException exception) when (exception.IsAboutBinding)
            {
                var command = AcmeAdvice.EditIssuer(context.RenewalId, "--set eabKeyId=ID --set eabKey=KEY");
                throw new CertLifecycleException(
                    exception.Error with
                    {
                        Message = $"{exception.Message} For a stored renewal: {command}",
                    }
                );
            }
        }
    }

    private static string AskForNewName(string renewalId) =>
        $"For a new account, set AccountName: {AcmeAdvice.EditIssuer(renewalId, "--set accountName=NAME")}";

    private async Task ReplaceIfEndedAsync(
        AcmeSession session,
        IssueContext context,
        CancellationToken cancellationToken
    )
    {
        if (await AcmeRegistration.GetStandingAsync(session, cancellationToken) != AccountStanding.Ended)
            return;

        var obstacle = FindObstacle(session.Settings, context.RenewalId, context.Validators);
        if (obstacle is null && await accounts.TryReplaceAsync(session, cancellationToken))
            return;

        var (cause, fix) = obstacle
            ?? (
                "It ended the one before it less than a week ago, so ask its operator why.",
                AskForNewName(context.RenewalId)
            );
        throw new CertLifecycleException(
            ErrorKind.Rejected,
            $"The CA has ended the account {session.Signer.AccountUrl}. {cause} {fix}"
        );
    }
}
