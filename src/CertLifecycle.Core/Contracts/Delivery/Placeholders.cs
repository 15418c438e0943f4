namespace CertLifecycle;

/// <summary>The placeholders in a sink's paths and names.</summary>
internal static class Placeholders
{
    public static string Replace(string text, string mainName, string? orderName)
    {
        ArgumentNullException.ThrowIfNull(text);
        return text.Replace("{order}", ToFileName(orderName ?? mainName), StringComparison.OrdinalIgnoreCase)
            .Replace("{name}", ToFileName(mainName), StringComparison.OrdinalIgnoreCase);
    }

    private static string ToFileName(string name) => name.Replace('*', '_').Replace(':', '-');
}
