using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>The two uses of newAccount (RFC 8555 section 7.3). Both return the account's URL.</summary>
internal static class AcmeRegistration
{
    public static JsonArray? Contact(string? email) =>
        email is null ? null : new JsonArray((JsonNode)$"mailto:{email}");

    public static async Task<string?> FindAsync(
        AcmeConnection connection,
        AcmeSigner signer,
        CancellationToken cancellationToken
    )
    {
        var directory = await connection.GetDirectoryAsync(cancellationToken);
        try
        {
            var payload = new JsonObject { ["onlyReturnExisting"] = true };
            var reply = await connection.PostAsync(
                directory.NewAccount,
                payload,
                signer,
                "to look up the account",
                cancellationToken
            );
            return UrlOf(reply);
        }
        catch (CertLifecycleException exception)
            when (exception.Is("accountDoesNotExist") || exception.Is("externalAccountRequired"))
        {
            return null;
        }
    }

    public static async Task<string> CreateAsync(
        AcmeConnection connection,
        AcmeSigner signer,
        AcmeSettings settings,
        CancellationToken cancellationToken
    )
    {
        var directory = await connection.GetDirectoryAsync(cancellationToken);
        if (directory.TermsOfService is { } terms && !settings.AcceptTermsOfService)
        {
            throw UnmetRequirement(
                $"has terms of service, at {Text.Excerpt(terms)}. Read them, then set AcceptTermsOfService to true."
            );
        }

        if (directory.NeedsEab && settings.EabKey is null)
        {
            throw UnmetRequirement(
                "needs external account binding. Get a key id and a MAC key from it, and set EabKeyId and EabKey."
            );
        }

        var payload = new JsonObject();
        payload.Set("termsOfServiceAgreed", settings.AcceptTermsOfService ? true : null);
        payload.Set("contact", Contact(settings.Email));
        if (settings is { EabKeyId: { } keyId, EabKey: { } secret })
        {
            var macKey = AcmeSettings.DecodeEabKey(await secret.RevealAsync(cancellationToken))
                ?? throw new CertLifecycleException(ErrorKind.Configuration, $"The EabKey {AcmeSettings.EabKeyAdvice}");
            payload["externalAccountBinding"] = signer.SignExternalAccountBinding(directory.NewAccount, keyId, macKey);
        }

        var reply = await connection.PostAsync(
            directory.NewAccount,
            payload,
            signer,
            "the new account",
            cancellationToken
        );
        return UrlOf(reply);

        CertLifecycleException UnmetRequirement(string requirement) =>
            new(ErrorKind.Configuration, $"The CA at {settings.Directory} {requirement}");
    }

    private static string UrlOf(AcmeReply reply) =>
        reply.Location?.OriginalString ?? throw reply.MissingHeader("Location");
}
