using System.Text.Json.Nodes;
using CertLifecycle.Horizon;

namespace CertLifecycle;

/// <summary>
/// What to ask of Horizon's WebRA. DNS names and addresses come from the renewal's names, and the key type from the
/// renewal or else the profile. The server and the credentials that are not set here come from
/// <see cref="HorizonExtensions.AddHorizon"/>.
/// </summary>
public sealed class WebRaOptions : HorizonOptions
{
    /// <summary>The profile. Only a renewal that starts from an existing certificate does without.</summary>
    public string? Profile { get; set; }

    /// <summary>The subject's common name: any text. The default is the renewal's first DNS name.</summary>
    public string? CommonName { get; set; }

    /// <summary>The subject's organizational units, in order.</summary>
    public IReadOnlyList<string> OrganizationalUnits { get; set; } = [];

    /// <summary>E-mail addresses, as alternative names.</summary>
    public IReadOnlyList<string> Emails { get; set; } = [];

    /// <summary>The Active Directory object's GUID, as an alternative name.</summary>
    public Guid? MsGuid { get; set; }

    /// <summary>The Active Directory security identifier, such as <c>S-1-5-21-1-2-3-500</c>.</summary>
    public string? MsSid { get; set; }

    /// <summary>The principal that owns the certificate in Horizon.</summary>
    public string? Owner { get; set; }

    /// <summary>The team that owns it.</summary>
    public string? Team { get; set; }

    /// <summary>Whom Horizon writes to about it.</summary>
    public string? ContactEmail { get; set; }

    /// <summary>Labels, each as <c>key:value</c>.</summary>
    public IReadOnlyList<string> Labels { get; set; } = [];

    /// <summary>
    /// Whether renewing and revoking are signed with the certificate's own key although there are credentials. With
    /// none, they always are.
    /// </summary>
    public bool ProofOfPossession { get; set; }

    /// <summary>
    /// How often the background service asks about a pending request, from a second to a day. The default is five
    /// minutes.
    /// </summary>
    public TimeSpan? PollInterval { get; set; }

    /// <summary>
    /// Returns these settings as an issuer, for <see cref="ICertificateManager.RevokeCertificateAsync"/>.
    /// </summary>
    public Step ToStep() =>
        ToStep(WebRaIssuer.Type)
            .With("profile", Profile)
            .With("commonName", CommonName)
            .With("organizationalUnits", List(OrganizationalUnits))
            .With("emails", List(Emails))
            .With("msGuid", MsGuid?.ToString())
            .With("msSid", MsSid)
            .With("owner", Owner)
            .With("team", Team)
            .With("contactEmail", ContactEmail)
            .With("labels", List(Labels))
            .With("proofOfPossession", ProofOfPossession ? true : null)
            .With("pollInterval", PollInterval?.ToString());

    private static JsonArray? List(IReadOnlyList<string> texts) =>
        texts.Count == 0 ? null : [.. texts.Select(text => (JsonNode?)text)];
}
