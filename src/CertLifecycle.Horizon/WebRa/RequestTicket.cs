using System.Text.Json;
using System.Text.Json.Serialization;

namespace CertLifecycle.Horizon;

/// <summary>What is stored of a request, so that a later run finds it again.</summary>
/// <param name="Workflow"><c>enroll</c> or <c>renew</c>.</param>
/// <param name="Mark">
/// A random text in the requester's comment. Horizon has no other key by which a submit could be recognized.
/// </param>
/// <param name="SentAt">When the submit began.</param>
internal sealed record RequestTicket(string Workflow, string Mark, DateTimeOffset SentAt)
{
    /// <summary>Horizon's id, once a reply has given it.</summary>
    public string? Id { get; init; }

    /// <summary>The submit is known to be over, so a search that finds nothing is final.</summary>
    public bool IsSettled { get; init; }

    /// <summary>It was signed with the old certificate's key.</summary>
    public bool ByPossession { get; init; }

    /// <summary>Horizon makes the key. The engine then encrypts the ticket.</summary>
    public bool HasServerKey { get; init; }

    /// <summary>The password that we chose for the PKCS#12 file of a key that Horizon makes.</summary>
    public string? Password { get; init; }

    /// <summary>The certificate, and any issuers that came with it, in PEM.</summary>
    public string? Certificates { get; init; }

    /// <summary>The key that Horizon has made, in PKCS#8.</summary>
    public byte[]? Key { get; init; }

    /// <summary>Null if it is damaged.</summary>
    public static RequestTicket? TryParse(string text)
    {
        try
        {
            var ticket = JsonSerializer.Deserialize(text, TicketJson.Default.RequestTicket);
            return ticket is { Workflow: not null, Mark: not null } ? ticket : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }

    public string Serialize() => JsonSerializer.Serialize(this, TicketJson.Default.RequestTicket);

    /// <summary>
    /// Replaces the stored ticket. It cannot be cancelled, so that what Horizon has done is recorded.
    /// </summary>
    public Task SaveAsync(IssueContext context) =>
        HasServerKey
            ? context.CommitWithoutKeyAsync(Serialize(), CancellationToken.None)
            : context.CommitAsync(Serialize(), CancellationToken.None);
}

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault
)]
[JsonSerializable(typeof(RequestTicket))]
internal sealed partial class TicketJson : JsonSerializerContext;
