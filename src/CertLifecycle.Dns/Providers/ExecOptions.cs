namespace CertLifecycle;

/// <summary>A program that takes lego's arguments: <c>present</c> or <c>cleanup</c>, the name, and the value.</summary>
public sealed class ExecOptions() : DnsOptions("exec")
{
    /// <summary>The program. <c>EXEC_PATH</c>.</summary>
    public string? Path
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>RAW</c> passes the domain, the token and the key authorization. <c>EXEC_MODE</c>.</summary>
    public string? Mode
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>How long one call may take. The default is 10 minutes.</summary>
    public TimeSpan? Timeout
    {
        get => GetValue<TimeSpan?>();
        set => SetValue(value);
    }
}
