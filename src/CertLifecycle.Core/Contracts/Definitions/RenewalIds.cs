namespace CertLifecycle;

internal static class RenewalIds
{
    public const int MaxLength = 128;

    /// <summary>Says what is wrong with an id, or returns null. An id becomes a file name on any system.</summary>
    public static string? Check(string id)
    {
        if (id.Length <= MaxLength && !id.Contains('~') && RecordKey.IsValidName(id))
            return null;

        return $"The id '{Text.Excerpt(id, 60)}' cannot be used. "
            + $"An id has 1 to {MaxLength} ASCII letters, digits, dots, hyphens and underscores, "
            + "does not start or end with a dot, and is not a Windows device name such as CON.";
    }
}
