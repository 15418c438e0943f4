namespace CertLifecycle;

/// <summary>
/// Adds a TXT value and removes it again. Its constructor may take <see cref="DnsProviderSettings"/> and any singleton
/// service, and should only read its settings. Calls for one name never overlap, on any machine that shares the store.
/// </summary>
public interface IDnsProvider
{
    /// <summary>How it is to be used.</summary>
    DnsProviderTraits Traits => new();

    /// <summary>Adds the value, and keeps the others at that name. One that is there already is a success.</summary>
    Task AddAsync(DnsRecord record, CancellationToken cancellationToken);

    /// <summary>Removes that value alone, also after a restart. One that is gone already is a success.</summary>
    Task RemoveAsync(DnsRecord record, CancellationToken cancellationToken);

    /// <summary>
    /// For an API that tells when its servers have all that was added. The servers themselves are asked afterwards.
    /// </summary>
    Task WaitAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}

/// <summary>A provider's defaults, which the step's settings override.</summary>
public sealed record DnsProviderTraits
{
    /// <summary>
    /// The prefixes of its variables for <c>TTL</c>, <c>PROPAGATION_TIMEOUT</c> and the like, such as <c>PDNS_</c>.
    /// </summary>
    public IReadOnlyList<string> VariablePrefixes { get; init; } = [];

    /// <summary>In seconds. The default is 120.</summary>
    public int Ttl { get; init; } = 120;

    /// <summary>A lower TTL is raised to this.</summary>
    public int MinimumTtl { get; init; }

    /// <summary>How long its servers may take to show a record. The default is two minutes.</summary>
    public TimeSpan PropagationTimeout { get; init; } = TimeSpan.FromMinutes(2);

    /// <summary>False saves the lookup of <see cref="DnsRecord.Zone"/>.</summary>
    public bool NeedsZone { get; init; } = true;

    /// <summary>
    /// Set this if the provider may hold only one value at a time. Validations with the same text, such as a script's
    /// path, run one after another.
    /// </summary>
    public string? SequentialScope { get; init; }

    /// <summary>
    /// How long a sequential one waits before it gives a name its second value, so that the CA has forgotten the first.
    /// The default is a minute.
    /// </summary>
    public TimeSpan SequenceInterval { get; init; } = TimeSpan.FromMinutes(1);
}

/// <summary>One TXT value. Names are in lower-case ASCII, with no final dot.</summary>
/// <param name="Name">Where it goes, at the end of any CNAME records.</param>
/// <param name="Zone">The zone that has that name, or empty if the provider needs none.</param>
/// <param name="Ttl">In seconds.</param>
/// <param name="Challenge">What it answers.</param>
public sealed record DnsRecord(string Name, string Zone, int Ttl, Challenge Challenge)
{
    /// <summary>43 characters of base64url, without quotes. It may start with a hyphen.</summary>
    public string Value => Challenge.DnsValue;

    /// <summary>The name within the zone, or <c>@</c> for the zone itself.</summary>
    public string RelativeName
    {
        get
        {
            if (Zone.Length == 0)
                return Name;

            return Name.Length > Zone.Length ? Name[..^(Zone.Length + 1)] : "@";
        }
    }

    /// <summary>The name that is being validated, without a wildcard's star.</summary>
    public string Domain => Challenge.Identifier.Value.TrimStart('*', '.');

    /// <summary>Whether a lookup has confirmed that <see cref="Name"/> is not itself a CNAME.</summary>
    internal bool IsResolved { get; init; }
}
