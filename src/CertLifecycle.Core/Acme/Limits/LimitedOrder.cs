namespace CertLifecycle.Acme;

/// <summary>An order with everything that a CA's limits are keyed by.</summary>
internal sealed record LimitedOrder(
    PlannedOrder Plan,
    string Account,
    bool NeedsAccount,
    IReadOnlyList<string> Domains,
    bool AtLetsEncrypt
)
{
    /// <summary>Identifies the exact set of names.</summary>
    public string SetHash { get; } =
        Hashes.Short(string.Join(' ', Plan.Names.Select(name => name.Value).Order(StringComparer.Ordinal)));

    /// <summary>
    /// Let's Encrypt counts a renewal of the same names against neither new orders nor the registered domain.
    /// </summary>
    public bool IsExempt => AtLetsEncrypt && Plan.IsRenewal;

    public IEnumerable<string> Hosts => Plan.Names.Select(name => name.Value.TrimStart('*', '.')).Distinct();
}
