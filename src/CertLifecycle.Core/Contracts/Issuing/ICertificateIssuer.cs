namespace CertLifecycle;

/// <summary>Turns a request into a certificate, and revokes one. An instance serves one run of one renewal.</summary>
public interface ICertificateIssuer
{
    /// <summary>
    /// The settings that shape the certificate, such as the CA and the profile, as lasting text with no secret in it.
    /// When it changes, the renewal is due.
    /// </summary>
    string Identity { get; }

    /// <summary>
    /// False if its own settings can say whom a certificate is for, so that a renewal may have no source of names.
    /// </summary>
    bool NeedsNames => true;

    /// <summary>The kind of key for a renewal that names none. Null leaves the choice to each request.</summary>
    KeyType? DefaultKeyType => KeyType.P256;

    /// <summary>
    /// Starts a request or, given <see cref="IssueContext.Ticket"/>, continues one. It must not ask for a second
    /// certificate while the ticket's request can still yield one. An exception counts as a failure that keeps the
    /// ticket.
    /// </summary>
    Task<IssueResult> IssueAsync(IssueContext context, CancellationToken cancellationToken);

    /// <summary>Revokes a certificate, or throws. One that is revoked already is a success.</summary>
    Task RevokeAsync(IssuedCertificate certificate, RevokeOptions options, CancellationToken cancellationToken);

    /// <summary>Asks the CA when it wants a certificate renewed. Null means that it offers no such advice.</summary>
    Task<RenewalAdvice?> GetRenewalAdviceAsync(IssuedCertificate certificate, CancellationToken cancellationToken) =>
        Task.FromResult<RenewalAdvice?>(null);

    /// <summary>
    /// Returns the issuer for a dry run: one at a staging CA, which changes nothing live. Null refuses dry runs.
    /// </summary>
    ICertificateIssuer? ForDryRun() => null;
}

/// <summary>The window in which a CA wants a certificate renewed (RFC 9773).</summary>
/// <param name="Start">Its start. A window in the past means now.</param>
/// <param name="End">Its end, after the start.</param>
public sealed record RenewalAdvice(DateTimeOffset Start, DateTimeOffset End)
{
    /// <summary>When to ask again. It is held to between a minute and a day, and the default is six hours.</summary>
    public TimeSpan? AskAgainAfter { get; init; }

    /// <summary>A page on which the CA explains the window.</summary>
    public string? ExplanationUrl { get; init; }
}

/// <summary>How to revoke.</summary>
public sealed record RevokeOptions
{
    /// <inheritdoc cref="RenewOptions.TriggeredBy" />
    public string? TriggeredBy { get; init; }

    /// <summary>The reason that the CA records.</summary>
    public RevocationReason Reason { get; init; }

    /// <summary>
    /// Whether the certificate's own key signs the request instead of the account, which works when the account is
    /// lost. Let's Encrypt records that as a key compromise, and revokes every other certificate with the key.
    /// </summary>
    public bool SignWithCertificateKey { get; init; }
}
