using System.Security.Cryptography;

namespace CertLifecycle.Stores;

/// <summary>One file that a sink wants written.</summary>
internal sealed record OutputFile(string Kind, string Path, byte[] Content, bool IsPrivate);

/// <summary>Writes the files of one sink as a set.</summary>
internal static class OutputFiles
{
    private const int MaxLength = 64 * 1024 * 1024;

    public static async Task<IReadOnlyList<SinkOutput>> WriteAsync(IReadOnlyList<OutputFile> files, DeliveryContext context, TimeProvider time, CancellationToken cancellationToken)
    {
        foreach (var file in files)
            await context.ClaimAsync(file.Path, cancellationToken);

        // All are staged before any is replaced, so a full disk or a missing right leaves the old set whole.
        List<StagedFile> staged = [];
        try
        {
            foreach (var file in files)
                staged.Add(Stage(file));
            cancellationToken.ThrowIfCancellationRequested();
            foreach (var file in staged)
                await file.CommitAsync(time);
            foreach (var folder in staged.Select(file => file.Folder).Distinct())
                Posix.FlushDirectory(folder);
        }
        finally
        {
            staged.ForEach(file => file.Dispose());
        }

        return [.. files.Select(file => new SinkOutput(file.Kind, file.Path, Fingerprint(SHA256.HashData(file.Content))))];
    }

    public static bool IsIntact(SinkOutput output)
    {
        try
        {
            using var file = new FileStream(output.Location, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0);
            return file.Length <= MaxLength && Fingerprint(SHA256.HashData(file)) == output.Fingerprint;
        }
        catch (UnauthorizedAccessException)
        {
            // A hook may have handed the file to the server's user.
            return File.Exists(output.Location);
        }
    }

    private static string Fingerprint(byte[] hash) => Convert.ToHexStringLower(hash, 0, 12);

    private static StagedFile Stage(OutputFile file)
    {
        try
        {
            Directory.CreateDirectory(Path.GetDirectoryName(file.Path)!);
            return StagedFile.Create(file.Path, file.Content, file.IsPrivate);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw new CertLifecycleException(ErrorKind.Delivery, $"'{file.Path}' cannot be written. {exception.Message} Correct the path, or let this process write to its folder.");
        }
    }
}
