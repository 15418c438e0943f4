namespace CertLifecycle;

/// <summary>deSEC.</summary>
public sealed class DesecOptions() : DnsApiOptions("desec")
{
    /// <summary><c>DESEC_TOKEN</c>.</summary>
    public string? Token
    {
        get => GetValue<string>();
        set => SetValue(value);
    }
}
