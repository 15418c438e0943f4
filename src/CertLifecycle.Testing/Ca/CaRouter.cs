using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>
/// A request whose signature, nonce and URL are verified. It has no account if it carried its own key.
/// </summary>
internal sealed record SignedRequest(string Origin, string Url, CaKey Key, CaAccount? SignedBy, JsonObject? Payload)
{
    public CaAccount Account =>
        SignedBy ?? throw CaRefusal.Malformed("This request must be signed by an account, with kid.");

    public JsonObject Body => Payload ?? throw CaRefusal.Malformed("This request needs a payload.");

    public T Own<T>(T? resource, Func<T, CaAccount> owner)
        where T : class =>
        resource is null ? throw CaRefusal.NotFound()
        : owner(resource) == Account ? resource
        : throw CaRefusal.Unauthorized("It belongs to another account.");
}

/// <summary>
/// Checks what every request must satisfy (RFC 8555 section 6), and hands it to the part that serves its path.
/// </summary>
internal sealed class CaRouter(CaState state)
{
    private readonly CaAccounts _accounts = new(state);
    private readonly CaOrders _orders = new(state);
    private readonly CaAuthorizations _authorizations = new(state);
    private readonly CaCertificates _certificates = new(state);

    public async Task<CaReply> HandleAsync(CaRequest request, CancellationToken cancellationToken)
    {
        if (state.Faults.IsDown())
            return new CaReply(503, "text/html", "<h1>Service Unavailable</h1>"u8.ToArray());

        CaReply reply;
        try
        {
            // Only a validation waits, and it lets go of the lock while it does.
            Task<CaReply> answer;
            lock (state.Lock)
                answer = Route(request, request.Path.Split('/')[1..], cancellationToken);
            reply = await answer.ConfigureAwait(false);
        }
        catch (CaRefusal refusal)
        {
            reply = refusal.ToReply();
        }
        catch (Exception exception)
            when (exception
                    is JsonException
                        or FormatException
                        or InvalidOperationException
                        or CryptographicException
                        or ArgumentException
            )
        {
            reply = CaRefusal.Malformed(exception.Message).ToReply();
        }

        lock (state.Lock)
        {
            return request.Method == "POST" || request.Path == "/new-nonce"
                ? reply.With("Replay-Nonce", state.NewNonce()).With("Cache-Control", "no-store")
                : reply;
        }
    }

    private Task<CaReply> Route(CaRequest request, string[] path, CancellationToken cancellationToken)
    {
        if (string.IsNullOrEmpty(request.UserAgent))
            throw CaRefusal.Malformed("Every request needs a User-Agent.");
        if (request.Method != "POST")
            return Task.FromResult(Get(request, path));

        var signed = Verify(request);
        return path is ["challenge", var authorization, var type]
            ? _authorizations.AnswerAsync(signed, authorization, type, cancellationToken)
            : Task.FromResult(
                path switch
                {
                    ["new-account"] => _accounts.Create(signed),
                    ["account", var id] => _accounts.Update(signed, id),
                    ["key-change"] => _accounts.ChangeKey(signed),
                    ["new-order"] => _orders.Create(signed),
                    ["order", var id] => _orders.Show(signed, id),
                    ["finalize", var id] => _orders.Finalize(signed, id),
                    ["authorization", var id] => _authorizations.Show(signed, id),
                    ["certificate", var serial] => _certificates.Download(signed, serial),
                    ["revoke"] => _certificates.Revoke(signed),
                    _ => throw CaRefusal.NotFound(),
                }
            );
    }

    private CaReply Get(CaRequest request, string[] path) =>
        path switch
        {
            ["directory"] => Directory(request.Origin),
            ["new-nonce"] => new CaReply(request.Method == "HEAD" ? 200 : 204),
            ["crl"] => _certificates.ShowCrl(),
            ["terms"] => new CaReply(200, "text/plain", "These certificates are for tests only.\n"u8.ToArray()),
            ["renewal-info", var id] when state.Options.OffersRenewalInfo => _certificates.ShowRenewalInfo(id),
            _ => throw CaRefusal.NotFound(),
        };

    private CaReply Directory(string origin)
    {
        var meta = new JsonObject
        {
            ["termsOfService"] = $"{origin}/terms",
            ["externalAccountRequired"] = state.Options.ExternalAccountKeys.Count > 0,
        };
        if (state.Options.Profiles.Count > 0)
        {
            meta["profiles"] = new JsonObject(
                state.Options.Profiles.Select(profile =>
                    KeyValuePair.Create(profile.Key, (JsonNode?)$"Lasts {profile.Value}")
                )
            );
        }

        var directory = new JsonObject
        {
            ["newNonce"] = $"{origin}/new-nonce",
            ["newAccount"] = $"{origin}/new-account",
            ["newOrder"] = $"{origin}/new-order",
            ["revokeCert"] = $"{origin}/revoke",
            ["keyChange"] = $"{origin}/key-change",
            ["meta"] = meta,
        };
        if (state.Options.OffersRenewalInfo)
            directory["renewalInfo"] = $"{origin}/renewal-info";
        return CaReply.Json(directory);
    }

    private SignedRequest Verify(CaRequest request)
    {
        if (request.ContentType != "application/jose+json")
            throw new CaRefusal(415, "malformed", "The content type must be exactly application/jose+json.");

        var jws = new CaJws(JsonNode.Parse(request.Body));
        var account =
            jws["kid"] is not { } kid ? null
            : state.Accounts.GetValueOrDefault(kid[(kid.LastIndexOf('/') + 1)..]) is { } known
            && kid == CaAccounts.UrlOf(request.Origin, known)
                ? known
            : throw new CaRefusal(400, "accountDoesNotExist", "There is no such account.");
        var key = account?.Key ?? jws.Key!;
        key.Verify(jws);
        if (!state.UseNonce(jws["nonce"] ?? ""))
            throw new CaRefusal(400, "badNonce", "The nonce is unknown or used.");
        if (jws["url"] != request.Origin + request.Path)
            throw CaRefusal.Unauthorized("The header names another URL than the request went to.");
        return account?.IsDeactivated == true
            ? throw CaRefusal.Unauthorized("The account is deactivated.")
            : new SignedRequest(request.Origin, request.Origin + request.Path, key, account, jws.Payload);
    }
}
