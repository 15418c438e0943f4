using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>
/// Authorizations and their challenges (RFC 8555 section 7.5). The verdict is in the reply to the answer, so a client
/// never has to wait.
/// </summary>
internal sealed class CaAuthorizations(CaState state)
{
    public CaReply Show(SignedRequest request, string id)
    {
        var authorization = Find(request, id);
        if ((string?)request.Payload?["status"] == "deactivated")
            authorization.Status = "deactivated";

        var json = new JsonObject
        {
            ["status"] = authorization.Status,
            ["expires"] = CaReply.Time(state.Now + CaState.OrderLifetime),
            ["identifier"] = CaOrders.ToJson(authorization.Name, authorization.Name.Value.TrimStart('*', '.')),
            ["challenges"] = new JsonArray([
                .. TypesOf(authorization).Select(type => ToJson(request, authorization, type)),
            ]),
        };
        if (authorization.Name.IsWildcard)
            json["wildcard"] = true;

        return CaReply.Json(json);
    }

    public async Task<CaReply> AnswerAsync(
        SignedRequest request,
        string id,
        string type,
        CancellationToken cancellationToken
    )
    {
        var authorization = Find(request, id);
        if (!TypesOf(authorization).Contains(type))
            throw CaRefusal.NotFound();

        if (request.Payload is not null && authorization is { Status: "pending", AnsweredType: null })
        {
            authorization.AnsweredType = type;
            var keyAuthorization = $"{authorization.Token}.{request.Key.Thumbprint}";
            var challenge = new Challenge(type, authorization.Name, authorization.Token, keyAuthorization)
            {
                AccountUrl = CaAccounts.UrlOf(request.Origin, request.Account),
            };

            // A client that hangs up does not stop a CA from validating.
            var validation = Task.Run(() => ValidateAsync(authorization, challenge), CancellationToken.None);
            await validation.WaitAsync(cancellationToken).ConfigureAwait(false);
        }

        lock (state.Lock)
        {
            return CaReply
                .Json(ToJson(request, authorization, type))
                .With("Link", $"<{request.Origin}/authorization/{id}>;rel=\"up\"");
        }
    }

    private async Task ValidateAsync(CaAuthorization authorization, Challenge challenge)
    {
        var error = state.Faults.FailsValidation(challenge.Identifier)
            ? new CaRefusal(400, "connection", $"The test made the validation of {challenge.Identifier} fail.")
            : await new CaValidator(state.Options).CheckAsync(challenge);

        lock (state.Lock)
        {
            authorization.Error = error;
            authorization.Status = error is null ? "valid" : "invalid";
        }
    }

    private string[] TypesOf(CaAuthorization authorization)
    {
        var types = BasicTypesOf(authorization);
        var isPendingDnsName = authorization is { Status: "pending", Name.Address: null };
        return state.Options.OffersDnsAccount01 && isPendingDnsName ? [.. types, Challenge.DnsAccount01] : types;
    }

    private static string[] BasicTypesOf(CaAuthorization authorization) =>
        authorization switch
        {
            { Status: not "pending" } => authorization.AnsweredType is { } type ? [type] : [],
            { Name.IsWildcard: true } => [Challenge.Dns01],
            { Name.Address: not null } => [Challenge.Http01, Challenge.TlsAlpn01],
            _ => [Challenge.Http01, Challenge.Dns01, Challenge.TlsAlpn01],
        };

    private static JsonObject ToJson(SignedRequest request, CaAuthorization authorization, string type)
    {
        var json = new JsonObject
        {
            ["type"] = type,
            ["url"] = $"{request.Origin}/challenge/{authorization.Id}/{type}",
            ["token"] = authorization.Token,
            ["status"] = authorization.StatusOfChallenge(type),
        };
        if (authorization.Error is { } error)
            json["error"] = error.ToJson();

        return json;
    }

    private CaAuthorization Find(SignedRequest request, string id) =>
        request.RequireOwned(state.Authorizations.GetValueOrDefault(id), authorization => authorization.Account);
}
