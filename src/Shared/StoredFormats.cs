namespace CertLifecycle;

internal static class StoredFormats
{
    /// <summary>
    /// Refuses a record that a later version has written, which this one must neither read nor replace.
    /// </summary>
    public static void ThrowIfTooNew(string location, int format, int newestKnown)
    {
        if (format <= newestKnown)
            return;

        throw new CertLifecycleException(
            ErrorKind.Store,
            $"{location} has format version {format}, and this version of CertLifecycle reads up to {newestKnown}. "
                + "Upgrade CertLifecycle."
        );
    }
}
