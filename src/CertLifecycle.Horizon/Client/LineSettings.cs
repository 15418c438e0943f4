namespace CertLifecycle.Horizon;

/// <summary>Reads settings that are one line of text.</summary>
internal static class LineSettings
{
    private const int MaxLength = 1024;
    private const int MaxCount = 500;

    public static string? GetLine(this StepSettings settings, string name) =>
        settings.GetString(name) is { } text ? Check(settings, name, text) : null;

    public static List<string> GetLines(this StepSettings settings, string name)
    {
        var texts = settings.GetStrings(name);
        if (texts.Count > MaxCount)
            settings.ReportProblem(name, $"has {texts.Count} entries, and the limit is {MaxCount}.");
        return [.. texts.Take(MaxCount).Select(text => Check(settings, name, text)).OfType<string>()];
    }

    private static string? Check(StepSettings settings, string name, string text)
    {
        var line = text.Trim();
        if (line.Length is > 0 and <= MaxLength && !line.Any(char.IsControl))
            return line;

        settings.ReportProblem(name, $"must be 1 to {MaxLength} characters on one line.");
        return null;
    }
}
