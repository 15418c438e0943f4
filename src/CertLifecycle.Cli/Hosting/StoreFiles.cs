using System.Text;

namespace CertLifecycle.Cli;

/// <summary>The tool's own files beside the store's.</summary>
internal static class StoreFiles
{
    public static string CreateLogFolder(string storeFolder)
    {
        var logFolder = Path.Combine(storeFolder, "logs");
        PrivateFiles.CreateDirectory(storeFolder);
        PrivateFiles.CreateDirectory(logFolder);
        return logFolder;
    }

    /// <summary>
    /// Deletes the file and creates a new one, so that root never follows a link that the store's owner has left there.
    /// </summary>
    public static void Replace(string path, string content)
    {
        PrivateFiles.CreateDirectory(Path.GetDirectoryName(path)!);
        File.Delete(path);
        using var file = PrivateFiles.CreateNew(path);
        file.Write(Encoding.UTF8.GetBytes(content));
    }
}
