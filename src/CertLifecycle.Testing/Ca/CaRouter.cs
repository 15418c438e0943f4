using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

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
            // Only a validation waits, and it does not hold the lock meanwhile.
            Task<CaReply> answer;
            lock (state.Lock)
                answer = Route(request, request.Path.Split('/')[1..], cancellationToken);

            reply = await answer.ConfigureAwait(false);
        }
        catch (CaRefusal refusal)
        {
            reply = refusal.ToReply();
        }
        catch (Exception exception) when (CaRefusal.IsFromBadInput(exception))
        {
            reply = CaRefusal.Malformed(exception.Message).ToReply();
        }

        reply.With("Date", state.Now.ToString("R"));
        var needsNonce = request.Method == "POST" || request.Path == "/new-nonce";
        if (!needsNonce)
            return reply;

        lock (state.Lock)
            return reply.With("Replay-Nonce", state.NewNonce()).With("Cache-Control", "no-store");
    }

    private Task<CaReply> Route(CaRequest request, string[] path, CancellationToken cancellationToken)
    {
        if (string.IsNullOrEmpty(request.UserAgent))
            throw CaRefusal.Malformed("Every request needs a User-Agent.");
        state.Faults.CheckLoad();
        if (request.Method != "POST")
            return Task.FromResult(Get(request, path));

        var signed = Verify(request);
        if (path is ["challenge", var authorization, var type])
            return _authorizations.AnswerAsync(signed, authorization, type, cancellationToken);

        return Task.FromResult(Post(signed, path));
    }

    private CaReply Post(SignedRequest request, string[] path) =>
        path switch
        {
            ["new-account"] => _accounts.Create(request),
            ["account", var id] => _accounts.Update(request, id),
            ["key-change"] => _accounts.ChangeKey(request),
            ["new-order"] => _orders.Create(request),
            ["order", var id] => _orders.Show(request, id),
            ["finalize", var id] => _orders.Finalize(request, id),
            ["authorization", var id] => _authorizations.Show(request, id),
            ["certificate", var serial] => _certificates.Download(request, serial),
            ["revoke"] => _certificates.Revoke(request),
            _ => throw CaRefusal.NotFound(),
        };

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
        if (state.Options.CaaIdentity is { } identity)
            meta["caaIdentities"] = CaReply.List([identity]);

        if (state.Options.Profiles.Count > 0)
        {
            var profiles = new JsonObject();
            foreach (var (name, lifetime) in state.Options.Profiles)
                profiles.Add(name, $"Lasts {lifetime}");

            meta["profiles"] = profiles;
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
        var account = jws["kid"] is { } accountUrl ? FindAccount(request.Origin, accountUrl) : null;
        var key = account?.Key ?? jws.Key!;
        key.Verify(jws);

        var url = request.Origin + request.Path;
        if (!state.UseNonce(jws["nonce"] ?? ""))
            throw new CaRefusal(400, "badNonce", "The nonce is unknown or used.");
        if (jws["url"] != url)
            throw CaRefusal.Unauthorized("The header names another URL than the request went to.");
        if (account is { Status: not "valid" })
            throw CaRefusal.Unauthorized($"The account is {account.Status}.");

        return new SignedRequest(request.Origin, url, key, account, jws.Payload);
    }

    private CaAccount FindAccount(string origin, string accountUrl)
    {
        var id = accountUrl[(accountUrl.LastIndexOf('/') + 1)..];
        if (!state.Accounts.TryGetValue(id, out var account) || accountUrl != CaAccounts.UrlOf(origin, account))
            throw new CaRefusal(400, "accountDoesNotExist", "There is no such account.");

        return account;
    }
}
