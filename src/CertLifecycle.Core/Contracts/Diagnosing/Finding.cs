namespace CertLifecycle;

/// <summary>How bad a finding is.</summary>
public enum FindingSeverity
{
    /// <summary>The next renewal may work, but this needs a look.</summary>
    Warning,

    /// <summary>Something would fail.</summary>
    Error,
}

/// <summary>One thing that is wrong.</summary>
/// <param name="Severity">How bad it is.</param>
/// <param name="Check">What was checked, in one word such as <c>dns</c>, <c>caa</c> or <c>output</c>.</param>
/// <param name="Message">What is wrong.</param>
/// <param name="Fix">What to do about it.</param>
public sealed record Finding(FindingSeverity Severity, string Check, string Message, string Fix)
{
    /// <summary>The renewal that it concerns, or null if it concerns them all.</summary>
    public string? RenewalId { get; init; }

    /// <summary>The message and the fix.</summary>
    public override string ToString() => $"{Message} {Fix}";

    /// <summary>Makes a finding of something that would fail.</summary>
    public static Finding Error(string check, string message, string fix) =>
        new(FindingSeverity.Error, check, message, fix);

    /// <summary>Makes a finding of something that needs a look.</summary>
    public static Finding Warning(string check, string message, string fix) =>
        new(FindingSeverity.Warning, check, message, fix);
}
