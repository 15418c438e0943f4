namespace CertLifecycle;

/// <summary>
/// Scripts with simple-acme's arguments. Their tokens are <c>{Identifier}</c>, <c>{RecordName}</c>, <c>{Token}</c>,
/// <c>{ZoneName}</c> and <c>{NodeName}</c>.
/// </summary>
public sealed class DnsScriptOptions() : DnsOptions("script")
{
    /// <summary>One script for both.</summary>
    public string? Script
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The script that adds, if there are two.</summary>
    public string? CreateScript
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The script that removes. Without one, nothing is removed.</summary>
    public string? DeleteScript
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is <c>create {Identifier} {RecordName} {Token}</c>.</summary>
    public string? CreateScriptArguments
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The default is <c>delete {Identifier} {RecordName} {Token}</c>.</summary>
    public string? DeleteScriptArguments
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>The program that runs them, if the file does not tell.</summary>
    public string? Interpreter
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
