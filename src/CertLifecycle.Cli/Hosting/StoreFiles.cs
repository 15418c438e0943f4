namespace CertLifecycle.Cli;

/// <summary>The tool's own files beside the store's.</summary>
internal static class StoreFiles
{
    public static string CreateLogFolder(string storeFolder)
    {
        PrivateFiles.CreateDirectory(storeFolder);
        PrivateFiles.CreateDirectory(Path.Combine(storeFolder, "logs"));
        return Path.Combine(storeFolder, "logs");
    }

    /// <summary>Removed and made anew, so that root follows no link that the store's owner has left there.</summary>
    public static void Replace(string path, string content)
    {
        PrivateFiles.CreateDirectory(Path.GetDirectoryName(path)!);
        File.Delete(path);
        using var file = PrivateFiles.CreateNew(path);
        file.Write(System.Text.Encoding.UTF8.GetBytes(content));
    }
}
