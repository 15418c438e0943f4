namespace CertLifecycle;

/// <summary>How a renewal's names are divided among certificates.</summary>
public enum OrderSplit
{
    /// <summary>One certificate for all names.</summary>
    None,

    /// <summary>One for each name.</summary>
    Host,

    /// <summary>One for each registrable domain, by the public suffix list, and one for each IP address.</summary>
    Domain,
}
