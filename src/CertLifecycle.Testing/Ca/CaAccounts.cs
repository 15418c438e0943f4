using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>Accounts (RFC 8555 section 7.3).</summary>
internal sealed class CaAccounts(CaState state)
{
    public static string UrlOf(string origin, CaAccount account) => $"{origin}/account/{account.Id}";

    public CaReply Create(SignedRequest request)
    {
        if (request.SignedBy is not null)
            throw CaRefusal.Malformed("newAccount must carry its key, with jwk.");
        if (Find(request.Key) is { } known)
            return Show(request, known, 200);
        if ((bool?)request.Body["onlyReturnExisting"] == true)
            throw new CaRefusal(400, "accountDoesNotExist", "No account has this key.");
        if ((bool?)request.Body["termsOfServiceAgreed"] != true)
            throw CaRefusal.Malformed("The terms of service must be agreed to.");

        var account = new CaAccount(request.Key) { Contacts = ReadContacts(request.Body) ?? [] };
        if (state.Options.ExternalAccountKeys.Count > 0)
            CheckBinding(request);

        state.Accounts.Add(account.Id, account);
        return Show(request, account, 201);
    }

    public CaReply Update(SignedRequest request, string id)
    {
        var account = request.RequireOwned(state.Accounts.GetValueOrDefault(id), own => own);
        account.Contacts = ReadContacts(request.Payload) ?? account.Contacts;
        if ((string?)request.Payload?["status"] == "deactivated")
            account.Status = "deactivated";

        return Show(request, account, 200);
    }

    public CaReply ChangeKey(SignedRequest request)
    {
        var inner = new CaJws(request.Body);
        var key = inner.Key ?? throw CaRefusal.Malformed("The inner JWS must carry the new key.");
        key.Verify(inner);
        if (!IsBoundTo(request, inner) || !NamesAccountAndOldKey(request, inner.Payload))
        {
            throw CaRefusal.Malformed(
                "The inner JWS must have the same url and no nonce, and name this account and its old key."
            );
        }

        if (Find(key) is { } other)
        {
            throw new CaRefusal(409, "malformed", "The new key has an account already.")
            {
                Location = UrlOf(request.Origin, other),
            };
        }

        request.Account.Key = key;
        return Show(request, request.Account, 200);
    }

    // A nested JWS is tied to its request by the same URL, and has no nonce of its own.
    private static bool IsBoundTo(SignedRequest request, CaJws nested) =>
        nested["url"] == request.Url && nested["nonce"] is null;

    private static bool IsKeyOf(SignedRequest request, JsonNode? jwk) =>
        jwk is not null && new CaKey(jwk).Thumbprint == request.Key.Thumbprint;

    private static bool NamesAccountAndOldKey(SignedRequest request, JsonObject? keyChange) =>
        CaJws.Text(keyChange, "account") == UrlOf(request.Origin, request.Account)
        && IsKeyOf(request, keyChange?["oldKey"]);

    private static string[]? ReadContacts(JsonObject? payload)
    {
        var contacts = payload?["contact"]?.AsArray().Select(contact => (string?)contact ?? "").ToArray();
        if (contacts is not null && !contacts.All(IsMailto))
            throw new CaRefusal(400, "invalidContact", "A contact is a mailto: address.");

        return contacts;
    }

    private static bool IsMailto(string contact) =>
        contact.StartsWith("mailto:", StringComparison.Ordinal) && contact.Contains('@');

    private static CaReply Show(SignedRequest request, CaAccount account, int status)
    {
        var json = new JsonObject { ["status"] = account.Status, ["contact"] = CaReply.List(account.Contacts) };
        return CaReply.Json(json, status).With("Location", UrlOf(request.Origin, account));
    }

    private CaAccount? Find(CaKey key) =>
        state.Accounts.Values.FirstOrDefault(account => account.Key.Thumbprint == key.Thumbprint);

    private void CheckBinding(SignedRequest request)
    {
        var json = request.Body["externalAccountBinding"]
            ?? throw new CaRefusal(403, "externalAccountRequired", "This CA needs an external account binding.");
        var binding = new CaJws(json);

        if (binding["kid"] is not { } keyId || !HasValidMac(binding, keyId))
            throw CaRefusal.Unauthorized("The external account binding has an unknown key id or a wrong MAC.");
        if (!IsBoundTo(request, binding) || !IsKeyOf(request, binding.Payload))
            throw CaRefusal.Malformed("The binding must have the same url and no nonce, and sign the account's key.");
        if (!state.UsedBindings.Add(keyId))
            throw CaRefusal.Unauthorized("This external account binding is used up.");
    }

    private bool HasValidMac(CaJws binding, string keyId)
    {
        if (!state.Options.ExternalAccountKeys.TryGetValue(keyId, out var macKey) || binding["alg"] != "HS256")
            return false;

        var expected = HMACSHA256.HashData(Base64Url.DecodeFromChars(macKey), binding.SignedBytes);
        return CryptographicOperations.FixedTimeEquals(expected, binding.Signature);
    }
}
