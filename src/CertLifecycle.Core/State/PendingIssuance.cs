using System.Text.Json;
using System.Text.Json.Serialization;

namespace CertLifecycle.State;

/// <summary>A request that may be with the CA.</summary>
/// <param name="Request">What was asked for.</param>
/// <param name="Ticket">
/// What the issuer needs to find the request again. It is encrypted if the CA makes the key.
/// </param>
/// <param name="Reason">Why it was made.</param>
/// <param name="Key">The encrypted key, unless the user, a provider or the CA holds that.</param>
/// <param name="CheckAt">
/// When to ask again. It is null until the issuer has answered that the request is pending.
/// </param>
/// <param name="KeyName">The key's name at its provider.</param>
internal sealed record PendingIssuance(
    IssueRequest Request,
    string Ticket,
    RenewalReason Reason,
    string? Key = null,
    DateTimeOffset? CheckAt = null,
    string? KeyName = null
)
{
    public DateTimeOffset? Since { get; init; }

    /// <summary>Its key must not be used. It stays only to be withdrawn.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool IsGivenUp { get; init; }

    /// <summary>What the CA calls it.</summary>
    public string? Reference { get; init; }

    /// <summary>
    /// Set if a person reviews it: the issuer step, which can withdraw it whatever the definition says by then.
    /// </summary>
    public JsonElement? Reviewer { get; init; }

    public bool IsSound() => Request.IsSound() && (Reviewer is not { } step || Step.IsSound(step));
}
