namespace CertLifecycle;

/// <summary>
/// Dynamic updates, as BIND, Knot and others take them. Each variable may start with <c>DNSUPDATE_</c> instead.
/// </summary>
public sealed class Rfc2136Options() : DnsOptions("rfc2136")
{
    /// <summary>The primary, as <c>host</c> or <c>host:port</c>. <c>RFC2136_NAMESERVER</c>.</summary>
    public string? Nameserver
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The key's name. <c>RFC2136_TSIG_KEY</c>.</summary>
    public string? TsigKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>In base64. <c>RFC2136_TSIG_SECRET</c>.</summary>
    public string? TsigSecret
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is <c>hmac-sha1</c>, as in lego. <c>RFC2136_TSIG_ALGORITHM</c>.</summary>
    public string? TsigAlgorithm
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>What <c>tsig-keygen</c> prints, in place of those three. <c>RFC2136_TSIG_FILE</c>.</summary>
    public string? TsigFile
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Separated by commas, in place of asking the primary. <c>RFC2136_ZONES</c>.</summary>
    public string? Zones
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
