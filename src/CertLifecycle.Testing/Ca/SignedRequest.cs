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

    /// <summary>
    /// Returns the resource if it exists and belongs to the signer, and refuses the request otherwise.
    /// </summary>
    public T RequireOwned<T>(T? resource, Func<T, CaAccount> getOwner)
        where T : class
    {
        if (resource is null)
            throw CaRefusal.NotFound();
        if (getOwner(resource) != Account)
            throw CaRefusal.Unauthorized("It belongs to another account.");

        return resource;
    }
}
