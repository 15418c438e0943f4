using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

internal enum AccountStanding
{
    Valid,

    /// <summary>The CA has revoked it, or somebody has deactivated it. That is for good.</summary>
    Ended,

    /// <summary>The CA knows no account with its key.</summary>
    Unknown,
}

/// <summary>The uses of newAccount (RFC 8555 section 7.3): creating an account, and looking one up by its key.</summary>
internal static class AcmeRegistration
{
    public static JsonArray? Contact(string? email) =>
        email is null ? null : new JsonArray((JsonNode)$"mailto:{email}");

    public static async Task<string?> FindAsync(
        AcmeConnection connection,
        AcmeSigner signer,
        CancellationToken cancellationToken
    ) => await LookUpAsync(connection, signer, cancellationToken) is { } reply ? UrlOf(reply) : null;

    public static async Task<string> CreateAsync(
        AcmeConnection connection,
        AcmeSigner signer,
        AcmeSettings settings,
        CancellationToken cancellationToken
    )
    {
        var directory = await connection.GetDirectoryAsync(cancellationToken);
        if (FindUnmetRequirement(directory, settings) is { } requirement)
            throw new CertLifecycleException(ErrorKind.Configuration, $"{requirement.Cause} {requirement.Fix}");

        var payload = new JsonObject();
        payload.Set("termsOfServiceAgreed", settings.AcceptTermsOfService ? true : null);
        payload.Set("contact", Contact(settings.Email));
        if (settings is { EabKeyId: { } keyId, EabKey: { } secret })
        {
            var macKey = AcmeSettings.DecodeEabKey(await secret.RevealAsync(cancellationToken))
                ?? throw new CertLifecycleException(ErrorKind.Configuration, $"The EabKey {AcmeSettings.EabKeyAdvice}");
            payload["externalAccountBinding"] = signer.SignExternalAccountBinding(directory.NewAccount, keyId, macKey);
        }

        try
        {
            return UrlOf(
                await connection.PostAsync(directory.NewAccount, payload, signer, "the new account", cancellationToken)
            );
        }
        catch (CertLifecycleException exception) when (settings.EabKey is not null && MayBeAboutBinding(exception))
        {
            var message = AcmeProblems.Describe("The CA refused the new account", exception.Error.Problems);
            var advice = "Many CAs take a binding only once: get a new one, and set EabKeyId and EabKey.";
            throw new CertLifecycleException(exception.Error with { Message = $"{message} {advice}" })
            {
                IsAboutBinding = true,
            };
        }
    }

    /// <summary>What keeps the CA from giving these settings an account, as far as its directory tells.</summary>
    public static (string Cause, string Fix)? FindUnmetRequirement(AcmeDirectory directory, AcmeSettings settings)
    {
        var ca = $"The CA at {settings.Directory}";
        if (directory.TermsOfService is { } terms && !settings.AcceptTermsOfService)
        {
            return (
                $"{ca} has terms of service, at {Text.Excerpt(terms)}.",
                "Read them, then set AcceptTermsOfService to true."
            );
        }

        if (directory.NeedsEab && settings.EabKey is null)
        {
            return (
                $"{ca} needs external account binding.",
                "Get a key id and a MAC key from it, and set EabKeyId and EabKey."
            );
        }

        return null;
    }

    /// <summary>Asks by the account's key, since a request in the name of an ended account is refused like many others.</summary>
    public static async Task<AccountStanding> GetStandingAsync(AcmeSession session, CancellationToken cancellationToken)
    {
        using var key = new AcmeSigner(PrivateKeys.ImportPkcs8(session.Signer.ExportPkcs8()));
        try
        {
            var reply = await LookUpAsync(session.Connection, key, cancellationToken);
            if (reply is null)
                return AccountStanding.Unknown;

            return reply.TryGetJson()?.String("status") is "revoked" or "deactivated"
                ? AccountStanding.Ended
                : AccountStanding.Valid;
        }
        catch (CertLifecycleException exception) when (exception.Is("unauthorized"))
        {
            return AccountStanding.Ended;
        }
    }

    private static async Task<AcmeReply?> LookUpAsync(
        AcmeConnection connection,
        AcmeSigner signer,
        CancellationToken cancellationToken
    )
    {
        var directory = await connection.GetDirectoryAsync(cancellationToken);
        try
        {
            var payload = new JsonObject { ["onlyReturnExisting"] = true };
            return await connection.PostAsync(
                directory.NewAccount,
                payload,
                signer,
                "to look up the account",
                cancellationToken
            );
        }
        catch (CertLifecycleException exception)
            when (exception.Is("accountDoesNotExist") || exception.Is("externalAccountRequired"))
        {
            return null;
        }
    }

    private static bool MayBeAboutBinding(CertLifecycleException exception) =>
        exception.Is("unauthorized") || exception.Is("malformed");

    private static string UrlOf(AcmeReply reply) =>
        reply.Location?.OriginalString ?? throw reply.MissingHeader("Location");
}
