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
        var account = request.Own(state.Accounts.GetValueOrDefault(id), own => own);
        account.Contacts = ReadContacts(request.Payload) ?? account.Contacts;
        account.IsDeactivated = (string?)request.Payload?["status"] == "deactivated";
        return Show(request, account, 200);
    }

    public CaReply ChangeKey(SignedRequest request)
    {
        var inner = new CaJws(request.Body);
        var key = inner.Key ?? throw CaRefusal.Malformed("The inner JWS must carry the new key.");
        key.Verify(inner);
        if (
            inner["url"] != request.Url
            || inner["nonce"] is not null
            || CaJws.Text(inner.Payload, "account") != UrlOf(request.Origin, request.Account)
            || inner.Payload?["oldKey"] is not { } oldKey
            || new CaKey(oldKey).Thumbprint != request.Key.Thumbprint
        )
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

    private static string[]? ReadContacts(JsonObject? payload)
    {
        var contacts = payload?["contact"]?.AsArray().Select(contact => (string?)contact ?? "").ToArray();
        return
            contacts?.All(contact => contact.StartsWith("mailto:", StringComparison.Ordinal) && contact.Contains('@'))
            == false
            ? throw new CaRefusal(400, "invalidContact", "A contact is a mailto: address.")
            : contacts;
    }

    private static CaReply Show(SignedRequest request, CaAccount account, int status) =>
        CaReply
            .Json(
                new JsonObject
                {
                    ["status"] = account.IsDeactivated ? "deactivated" : "valid",
                    ["contact"] = CaReply.List(account.Contacts),
                },
                status
            )
            .With("Location", UrlOf(request.Origin, account));

    private CaAccount? Find(CaKey key) =>
        state.Accounts.Values.FirstOrDefault(account => account.Key.Thumbprint == key.Thumbprint);

    private void CheckBinding(SignedRequest request)
    {
        var binding = new CaJws(
            request.Body["externalAccountBinding"]
                ?? throw new CaRefusal(403, "externalAccountRequired", "This CA needs an external account binding.")
        );
        if (
            binding["kid"] is not { } keyId
            || !state.Options.ExternalAccountKeys.TryGetValue(keyId, out var macKey)
            || binding["alg"] != "HS256"
            || !CryptographicOperations.FixedTimeEquals(
                HMACSHA256.HashData(Base64Url.DecodeFromChars(macKey), binding.SignedBytes),
                binding.Signature
            )
        )
        {
            throw CaRefusal.Unauthorized("The external account binding has an unknown key id or a wrong MAC.");
        }

        if (
            binding["url"] != request.Url
            || binding["nonce"] is not null
            || binding.Payload is null
            || new CaKey(binding.Payload).Thumbprint != request.Key.Thumbprint
        )
        {
            throw CaRefusal.Malformed("The binding must have the same url and no nonce, and sign the account's key.");
        }
        if (!state.UsedBindings.Add(keyId))
            throw CaRefusal.Unauthorized("This external account binding is used up.");
    }
}
