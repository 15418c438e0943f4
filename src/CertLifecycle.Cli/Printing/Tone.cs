namespace CertLifecycle.Cli;

/// <summary>How text is highlighted. Each value is its ANSI SGR code.</summary>
internal enum Tone
{
    Plain = 0,
    Strong = 1,
    Bad = 31,
    Good = 32,
    Warning = 33,
}
