using System.Buffers.Text;
using System.Globalization;
using System.Text.Json;

namespace CertLifecycle.Acme;

/// <summary>The <c>acme</c> issuer (RFC 8555).</summary>
internal sealed class AcmeIssuer(StepSettings stepSettings, EngineEnvironment environment, AcmeServices services)
    : IAcmeIssuer,
        IRateLimitedIssuer
{
    public const string Type = IAcmeIssuer.StepType;

    public AcmeSettings Settings { get; private set; } = new(stepSettings, environment.Options.Acme);

    public string Identity
    {
        get
        {
            var identity = $"{CaIdentity}profile={Settings.Profile} chain={Settings.PreferredChain}";
            return Settings.Lifetime is { } lifetime ? $"{identity} lifetime={lifetime}" : identity;
        }
    }

    public Uri Directory => Settings.Directory;

    public string? AccountEmail => Settings.Email;

    private string CaIdentity => $"acme {Settings.Directory.AbsoluteUri} ";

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

    public bool HasCaOf(string identity) => identity.StartsWith(CaIdentity, StringComparison.Ordinal);

    public bool HasIssued(IssuedCertificate certificate) =>
        Directory == AcmeDirectories.LetsEncrypt
        && certificate.Issuer.Contains("O=Let's Encrypt", StringComparison.Ordinal);

    public ICertificateIssuer? ForDryRun()
    {
        if (Settings.ToStaging() is not { } settings)
            return null;
        var staging = (AcmeIssuer)MemberwiseClone();
        staging.Settings = settings;
        return staging;
    }

    public Task<RateLimitDelay?> AdmitAsync(PlannedOrder order, CancellationToken cancellationToken) =>
        Limits.AdmitAsync(Settings, order, cancellationToken);

    public Task RecordFailureAsync(PlannedOrder order, RenewalError error, bool isOver) =>
        Limits.RecordFailureAsync(Settings, order, error, isOver);

    public async Task<IssueResult> IssueAsync(IssueContext context, CancellationToken cancellationToken)
    {
        var ticket = new OrderTicket(context);
        try
        {
            return await services.Recovery.Value.RunAsync(
                Settings,
                context,
                session => new OrderFlow(session, context, ticket, services.Orders.Value).RunAsync(cancellationToken),
                cancellationToken
            );
        }
        catch (CertLifecycleException exception)
            when (exception.Error.Kind is ErrorKind.Rejected or ErrorKind.Validation)
        {
            return IssueResult.Failed(exception.Error);
        }
    }

    public Task RevokeAsync(
        IssuedCertificate certificate,
        RevokeOptions options,
        CancellationToken cancellationToken
    ) => services.Revoker.Value.RevokeAsync(Settings, certificate, options, cancellationToken);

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
}
