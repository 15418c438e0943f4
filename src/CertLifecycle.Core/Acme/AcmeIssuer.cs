using System.Buffers.Text;
using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>The <c>acme</c> issuer (RFC 8555).</summary>
internal sealed class AcmeIssuer(
    StepSettings stepSettings,
    EngineEnvironment environment,
    AcmeServices services,
    TimeProvider time,
    ILogger<AcmeIssuer> logger
) : IAcmeIssuer, IRateLimitedIssuer
{
    public const string Type = IAcmeIssuer.StepType;

    private bool _isStaging;

    public AcmeSettings Settings { get; private set; } = new(stepSettings, environment.Options.Acme);

    public string Identity =>
        $"acme {Settings.Directory.AbsoluteUri} profile={Settings.Profile} chain={Settings.PreferredChain}";

    public Uri Directory => Settings.Directory;

    public string? AccountEmail => Settings.Email;

    private AcmeAccounts Accounts => _isStaging ? services.StagingAccounts.Value.Accounts : services.Accounts.Value;

    private AcmeConnections Connections => services.Connections.Value;

    private RateLimits Limits => services.Limits.Value;

    /// <summary>
    /// A certificate's id for renewal information (RFC 9773 section 4.1), or null if it cannot have one.
    /// </summary>
    public static string? GetRenewalId(IssuedCertificate certificate)
    {
        if (certificate.AuthorityKeyIdentifier is not { } authorityKeyId)
            return null;

        var serialNumber = Convert.FromHexString(certificate.SerialNumber);
        return $"{Base64Url.EncodeToString(authorityKeyId)}.{Base64Url.EncodeToString(serialNumber)}";
    }

    public ICertificateIssuer? ForDryRun()
    {
        if (Settings.ToStaging() is not { } settings)
            return null;
        var staging = (AcmeIssuer)MemberwiseClone();
        staging.Settings = settings;
        staging._isStaging = true;
        return staging;
    }

    public Task<RateLimitDelay?> AdmitAsync(PlannedOrder order, CancellationToken cancellationToken) =>
        Limits.AdmitAsync(Settings, order, cancellationToken);

    public Task RecordFailureAsync(PlannedOrder order, RenewalError error, bool isOver) =>
        Limits.RecordFailureAsync(Settings, order, error, isOver);

    public async Task<IssueResult> IssueAsync(IssueContext context, CancellationToken cancellationToken)
    {
        var ticket = new OrderTicket(context);
        var warmUp = services.WarmUp.Value;
        try
        {
            return await WithAccountAsync(
                session => new OrderFlow(session, context, ticket, warmUp, time, logger).RunAsync(cancellationToken),
                cancellationToken
            );
        }
        catch (CertLifecycleException exception)
            when (exception.Error.Kind is ErrorKind.Rejected or ErrorKind.Validation)
        {
            return IssueResult.Failed(exception.Error);
        }
    }

    public async Task RevokeAsync(
        IssuedCertificate certificate,
        RevokeOptions options,
        CancellationToken cancellationToken
    )
    {
        if (options.SignWithCertificateKey && !certificate.HasPrivateKey)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "SignWithCertificateKey is set, but the certificate's key is not at hand. "
                    + "Supply it, or revoke with the account."
            );
        }

        var connection = await Connections.GetAsync(Settings, cancellationToken);
        var directory = await connection.GetDirectoryAsync(cancellationToken);
        var url = directory.RevokeCert
            ?? throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"The CA at {Settings.Directory} offers no revocation over ACME."
            );
        var payload = new JsonObject
        {
            ["certificate"] = Base64Url.EncodeToString(certificate.FullChain[0].Span),
            ["reason"] = (int)options.Reason,
        };
        try
        {
            if (options.SignWithCertificateKey)
            {
                using var signer = new AcmeSigner(PrivateKeys.ImportPkcs8(certificate.Pkcs8Key));
                await connection.PostAsync(url, payload, signer, "the revocation", cancellationToken);
            }
            else
            {
                await WithAccountAsync(
                    session => session.PostAsync(url, payload, "the revocation", cancellationToken),
                    cancellationToken
                );
            }
        }
        catch (CertLifecycleException exception) when (exception.Is("alreadyRevoked"))
        {
            // A certificate that is already revoked counts as a success.
        }
        catch (CertLifecycleException exception) when (exception.Is("unauthorized") && !options.SignWithCertificateKey)
        {
            throw new CertLifecycleException(
                exception.Error with
                {
                    Message = $"{exception.Message} If another account ordered it, set SignWithCertificateKey.",
                }
            );
        }
    }

    public async Task<RenewalAdvice?> GetRenewalAdviceAsync(
        IssuedCertificate certificate,
        CancellationToken cancellationToken
    )
    {
        var connection = await Connections.GetAsync(Settings, cancellationToken);
        var directory = await connection.GetDirectoryAsync(cancellationToken);
        if (directory.RenewalInfo is not { } url || GetRenewalId(certificate) is not { } id)
            return null;

        var reply = await connection.GetAsync(
            new Uri($"{url.OriginalString.TrimEnd('/')}/{id}"),
            "the request for renewal information",
            cancellationToken
        );
        var window = reply.Json.Member("suggestedWindow", JsonValueKind.Object);
        return new RenewalAdvice(ReadTime(window, "start"), ReadTime(window, "end"))
        {
            AskAgainAfter = reply.RetryAfter,
            ExplanationUrl = reply.Json.String("explanationURL") is { } page ? Text.Excerpt(page, 2000) : null,
        };
    }

    private static DateTimeOffset ReadTime(JsonElement? window, string name)
    {
        var text = window?.String(name);
        if (!DateTimeOffset.TryParse(text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var value))
        {
            throw new CertLifecycleException(
                ErrorKind.Rejected,
                $"The CA's renewal information has no readable '{name}'."
            );
        }

        return value;
    }

    // Tries once more if the CA has forgotten the account, or its key was rolled over meanwhile.
    private async Task<T> WithAccountAsync<T>(Func<AcmeSession, Task<T>> work, CancellationToken cancellationToken)
    {
        using var session = await Accounts.OpenAsync(Settings, forgottenUrl: null, cancellationToken);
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

            using var reopened = await Accounts.OpenAsync(Settings, forgottenUrl, cancellationToken);
            if (forgottenUrl is null && reopened.Signer.Thumbprint == session.Signer.Thumbprint)
                throw;
            return await work(reopened);
        }
    }
}
