namespace CertLifecycle;

/// <summary>The ACME certificate authority, the account there, and what to ask it for.</summary>
public sealed class AcmeOptions
{
    /// <summary>
    /// The CA's directory: one of <see cref="AcmeDirectories"/>, or a private CA's. There is no default.
    /// </summary>
    public Uri? Directory { get; set; }

    /// <summary>
    /// The account's contact address. Optional. Each CA and address has one account, unless accounts are named.
    /// </summary>
    public string? Email { get; set; }

    /// <summary>Names the account, so that one address can have several, or the address can change.</summary>
    public string? AccountName { get; set; }

    /// <summary>
    /// Whether you accept the CA's terms of service. A CA that has terms gives no account without it.
    /// </summary>
    public bool AcceptTermsOfService { get; set; }

    /// <summary>
    /// A PEM file with the roots of a private CA's own HTTPS. They replace the system's roots, for this CA alone.
    /// </summary>
    public string? TrustedRootsFile { get; set; }

    /// <summary>The key id for external account binding. It is used only to create the account.</summary>
    public string? EabKeyId { get; set; }

    /// <summary>
    /// The MAC key for external account binding, in base64url: a literal, <c>env:NAME</c> or <c>file:PATH</c>.
    /// </summary>
    public string? EabKey { get; set; }

    /// <summary>
    /// The private key of an account that you already have, in PEM (RSA or ECDSA): a literal, <c>env:NAME</c> or
    /// <c>file:PATH</c>. It selects the account, in place of <see cref="Email"/> and <see cref="AccountName"/>.
    /// </summary>
    public string? AccountKey { get; set; }

    /// <summary>
    /// One of the profiles that the CA advertises, such as <c>shortlived</c>. By default the CA chooses.
    /// </summary>
    public string? Profile { get; set; }

    /// <summary>
    /// The common name of the issuer at the top of the wanted chain. If no chain has it, the CA's default is used.
    /// </summary>
    public string? PreferredChain { get; set; }

    /// <summary>
    /// How long certificates are to last, from ten minutes to ten years. Only some CAs let an order choose that: Google's
    /// and step-ca do, and Let's Encrypt and Vault refuse. By default the CA chooses.
    /// </summary>
    public TimeSpan? Lifetime { get; set; }

    /// <summary>
    /// An <c>http</c>, <c>https</c> or <c>socks5</c> proxy URL, with credentials if it needs them (a literal,
    /// <c>env:NAME</c> or <c>file:PATH</c>), or <c>none</c>. By default the system's proxy is used, except for
    /// loopback.
    /// </summary>
    public string? Proxy { get; set; }

    /// <summary>
    /// The CA for dry runs. It is known for Let's Encrypt and Google; for any other CA, dry runs are refused without
    /// it.
    /// </summary>
    public Uri? StagingDirectory { get; set; }

    /// <summary>The key id for external account binding at the staging CA.</summary>
    public string? StagingEabKeyId { get; set; }

    /// <summary>
    /// The MAC key for external account binding at the staging CA: a literal, <c>env:NAME</c> or <c>file:PATH</c>.
    /// </summary>
    public string? StagingEabKey { get; set; }

    /// <summary>
    /// Whether to keep under Let's Encrypt's published limits. The default is true; switch it off if yours have been
    /// raised.
    /// </summary>
    public bool? Pace { get; set; }

    /// <summary>How long one request may take. The default is 60 seconds.</summary>
    public TimeSpan? RequestTimeout { get; set; }

    /// <summary>
    /// How long one run waits for validation, and then for issuance. The default is 5 minutes. An order that takes
    /// longer is kept, and a later run continues it.
    /// </summary>
    public TimeSpan? PollTimeout { get; set; }
}
