using System.Collections.Concurrent;
using System.Net;

namespace CertLifecycle.Testing;

/// <summary>How the test CA decides whether a client controls a name.</summary>
public enum TestValidation
{
    /// <summary>It fetches the answer, as a real CA does.</summary>
    Real,

    /// <summary>It offers the usual challenges and accepts any that is answered.</summary>
    AlwaysValid,

    /// <summary>Authorizations are valid from the start and have no challenges, as at a corporate CA.</summary>
    PreApproved,
}

/// <summary>The test CA's behaviour. It may be changed while the CA runs.</summary>
public sealed class TestCaOptions
{
    /// <summary>How long a certificate lasts when its order names no profile. The default is 90 days.</summary>
    public TimeSpan Lifetime { get; set; } = TimeSpan.FromDays(90);

    /// <summary>Chooses the lifetime from an order's names, in place of <see cref="Lifetime"/>.</summary>
    public Func<IReadOnlyList<string>, TimeSpan>? ChooseLifetime { get; set; }

    /// <summary>The profiles that it advertises, each with its lifetime.</summary>
    public IDictionary<string, TimeSpan> Profiles { get; } = new ConcurrentDictionary<string, TimeSpan>();

    /// <summary>How names are validated.</summary>
    public TestValidation Validation { get; set; }

    /// <summary>
    /// The loopback address that every name resolves to. The CA connects nowhere else. The default is 127.0.0.1.
    /// </summary>
    public IPAddress ValidationAddress
    {
        get;
        set
        {
            if (value is null || !IPAddress.IsLoopback(value))
                throw new ArgumentException("The test CA validates on loopback only.", nameof(value));

            field = value;
        }
    } = IPAddress.Loopback;

    /// <summary>The port for http-01. The default is 80.</summary>
    public int HttpPort { get; set; } = 80;

    /// <summary>The port for tls-alpn-01. The default is 443.</summary>
    public int TlsPort { get; set; } = 443;

    /// <summary>Whether it offers dns-account-01 beside dns-01. The default is false.</summary>
    public bool OffersDnsAccount01 { get; set; }

    /// <summary>Gives the TXT values at a name, for dns-01. By default there are none.</summary>
    public Func<string, IEnumerable<string>>? LookUpTxt { get; set; }

    /// <summary>
    /// The MAC keys for external account binding by key id, in base64url. With any, a binding is required, and each
    /// works once.
    /// </summary>
    public IDictionary<string, string> ExternalAccountKeys { get; } = new ConcurrentDictionary<string, string>();

    /// <summary>Whether it offers renewal information (RFC 9773). The default is true.</summary>
    public bool OffersRenewalInfo { get; set; } = true;

    /// <summary>When it tells clients to ask for renewal information again. The default is six hours.</summary>
    public TimeSpan RenewalInfoInterval { get; set; } = TimeSpan.FromHours(6);

    /// <summary>Whether its certificates name its CRL. The default is true.</summary>
    public bool OffersCrl { get; set; } = true;

    /// <summary>How long an order stays <c>processing</c> after it is finalized. The default is not at all.</summary>
    public TimeSpan FinalizeDelay { get; set; }

    /// <summary>
    /// The revocation reasons that it refuses. Let's Encrypt refuses <c>CaCompromise</c> and <c>AffiliationChanged</c>, and
    /// Vault all but <c>Unspecified</c>. By default there are none.
    /// </summary>
    public IReadOnlyCollection<RevocationReason> RefusedRevocationReasons { get; set; } = [];

    /// <summary>
    /// Whether an order may choose its certificate's end with <c>notAfter</c>. The default is true. Let's Encrypt and Vault
    /// refuse such an order.
    /// </summary>
    public bool AcceptsNotAfter { get; set; } = true;

    /// <summary>The name that it advertises for CAA records. It looks at no such record. By default there is none.</summary>
    public string? CaaIdentity { get; set; }
}
