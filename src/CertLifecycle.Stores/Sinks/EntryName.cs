namespace CertLifecycle.Stores;

/// <summary>An alias or a friendly name.</summary>
internal static class EntryName
{
    private const int MaxLength = 256;

    public static string? Read(StepSettings settings, string setting)
    {
        var name = settings.GetString(setting);

        // Both formats hold names as 16-bit characters.
        if (
            name is not null
            && (
                name.Length > MaxLength
                || string.IsNullOrWhiteSpace(name)
                || name.Any(c => char.IsControl(c) || char.IsSurrogate(c))
            )
        )
        {
            settings.ReportProblem(setting, $"must have 1 to {MaxLength} characters on one line, and no emoji.");
        }
        return name;
    }
}
