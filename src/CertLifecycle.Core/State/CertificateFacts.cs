using System.Text.Json.Serialization;

namespace CertLifecycle.State;

/// <summary>
/// All that the planner needs to know of a certificate, so that a check parses no X.509 and opens no key.
/// </summary>
/// <param name="Thumbprint">Identifies the certificate.</param>
/// <param name="SerialNumber">In hex.</param>
/// <param name="NotBefore">The start of validity.</param>
/// <param name="NotAfter">The end of validity.</param>
/// <param name="ObtainedAt">When it was stored, by our clock.</param>
/// <param name="Jitter">A random number from 0 to 1, chosen once, that places its renewal within any window.</param>
/// <param name="Event">Whether it was the first of its lineage.</param>
/// <param name="Request">What was asked for.</param>
/// <param name="RevokedAt">When we revoked it, or learnt that it is revoked.</param>
/// <param name="Unusable">Its record or its key is lost, so it cannot be delivered again.</param>
/// <param name="Reason">Why it was ordered.</param>
/// <param name="KeyDiscarded">Its key was removed from the store on purpose, once delivered.</param>
/// <param name="KeyCompromised">It was revoked for that reason, or somebody has tried to.</param>
internal sealed record CertificateFacts(
    string Thumbprint,
    string SerialNumber,
    DateTimeOffset NotBefore,
    DateTimeOffset NotAfter,
    DateTimeOffset ObtainedAt,
    [property: JsonPropertyName("draw")] double Jitter,
    DeployEvent Event,
    IssueRequest Request,
    DateTimeOffset? RevokedAt = null,
    bool Unusable = false,
    RenewalReason Reason = RenewalReason.NoCertificate,
    bool KeyDiscarded = false,
    bool KeyCompromised = false
)
{
    public static readonly TimeSpan ClockTolerance = TimeSpan.FromMinutes(5);

    /// <summary>Its authority key identifier, by which the CA is asked about it.</summary>
    public byte[]? AuthorityKeyId { get; init; }

    /// <summary>The key's name at its provider.</summary>
    public string? KeyName { get; init; }

    /// <summary>It was issued elsewhere, so <see cref="Request"/> is only what it stands in for.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool IsForeign { get; init; }

    /// <summary>It was given for renewal: it is due, and is not delivered.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool ToReplace { get; init; }

    /// <summary>Set if an issuer in its chain ends before it does.</summary>
    public DateTimeOffset? ChainEndsAt { get; init; }

    /// <summary>It was revoked because its service has ended, so it does not count as in use.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool HasCeased { get; init; }

    /// <summary>Until when clients accept it with its chain.</summary>
    [JsonIgnore]
    public DateTimeOffset ValidUntil => ChainEndsAt ?? NotAfter;

    /// <summary>The facts of a first certificate, counted as obtained when its validity starts.</summary>
    public static CertificateFacts Of(IssuedCertificate certificate, IssueRequest request, double jitter) =>
        new(
            certificate.Thumbprint,
            certificate.SerialNumber,
            certificate.NotBefore,
            certificate.NotAfter,
            ObtainedAt: certificate.NotBefore,
            jitter,
            DeployEvent.Created,
            request
        )
        {
            AuthorityKeyId = certificate.AuthorityKeyIdentifier,
            ChainEndsAt = ChainValidity.FindEarlierEnd(
                certificate.FullChain,
                certificate.NotBefore,
                certificate.NotAfter
            ),
        };

    public TimeSpan GetLifetime() => NotAfter - NotBefore;

    /// <summary>A time of issuance that lies ahead was stored under a wrong clock. The certificate's own start counts then.</summary>
    public CertificateFacts AsOf(DateTimeOffset now) =>
        ObtainedAt > now + ClockTolerance ? this with { ObtainedAt = Times.Min(NotBefore, now) } : this;

    public bool IsGoodAt(DateTimeOffset now) => RevokedAt is null && !Unusable && NotAfter > now;

    /// <summary>Equality by content. The record's own compares its lists by reference.</summary>
    public bool IsSameAs(CertificateFacts other) =>
        Request.Matches(other.Request) && this == other with { Request = Request, AuthorityKeyId = AuthorityKeyId };

    public bool IsSound() => Jitter is >= 0 and <= 1 && NotBefore < NotAfter && Request.IsSound();
}
