namespace CertLifecycle.Stores;

/// <summary>An alias or a friendly name.</summary>
internal static class EntryName
{
    private const int MaxLength = 256;

    public static string? Read(StepSettings settings, string setting)
    {
        var name = settings.GetString(setting);
        if (name is not null && !IsValid(name))
            settings.ReportProblem(setting, $"must have 1 to {MaxLength} characters on one line, and no emoji.");

        return name;
    }

    // Surrogates are refused because JKS and PKCS#12 both hold names as 16-bit characters.
    private static bool IsValid(string name) =>
        name.Length <= MaxLength
        && !string.IsNullOrWhiteSpace(name)
        && !name.Any(c => char.IsControl(c) || char.IsSurrogate(c));
}
