using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Takes requests back from the people who review them.</summary>
internal sealed class Withdrawals(
    DefinitionBinder binder,
    SecretCipher cipher,
    Watchdog watchdog,
    ILogger<Withdrawals> logger
)
{
    private static readonly TimeSpan TimeLimit = TimeSpan.FromMinutes(5);

    /// <summary>
    /// Returns false if the certificate has been granted. Today's settings are used if <paramref name="renewal"/> still
    /// has that issuer.
    /// </summary>
    public async Task<bool> WithdrawAsync(
        PendingIssuance pending,
        BoundRenewal? renewal,
        IssuedCertificate? current,
        CancellationToken cancellationToken
    )
    {
        if (
            pending.Reviewer is not { } storedIssuer
            || await OpenTicketAsync(pending, cancellationToken) is not { } ticket
        )
        {
            return true;
        }

        var issuer = renewal?.Issuers.FirstOrDefault(own => own.Instance.Identity == pending.Request.Issuer)
            ?? binder.BindStep<ICertificateIssuer>(Step.FromStored(storedIssuer), "issuer");
        if (issuer.Instance is not IReviewedIssuer reviewed)
            return true;

        return await watchdog.RunAsync(
            $"withdraw {pending.Ticket}",
            TimeLimit,
            token => reviewed.WithdrawAsync(ticket, current, token),
            cancellationToken
        );
    }

    /// <summary>
    /// Withdraws a request and only logs a failure, since a CA that is gone for good must not hold up its successor.
    /// </summary>
    public async Task AbandonAsync(
        string id,
        PendingIssuance pending,
        BoundRenewal? renewal,
        IssuedCertificate? current,
        CancellationToken cancellationToken
    )
    {
        var reference = pending.Reference ?? "that was last sent";
        try
        {
            if (!await WithdrawAsync(pending, renewal, current, cancellationToken))
                logger.NotWithdrawn(id, reference, "Its certificate has been granted, and will not be used.");
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            logger.NotWithdrawn(id, reference, exception.Describe());
        }
    }

    /// <summary>Returns null if the ticket was encrypted, and cannot be read any more.</summary>
    public async ValueTask<string?> OpenTicketAsync(PendingIssuance pending, CancellationToken cancellationToken) =>
        ISecretCipher.IsEncrypted(pending.Ticket)
            ? await cipher.TryDecryptTextAsync(pending.Ticket, cancellationToken)
            : pending.Ticket;
}
