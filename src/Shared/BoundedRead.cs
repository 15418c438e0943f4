namespace CertLifecycle;

internal static class BoundedRead
{
    /// <summary>Reads a stream to its end, or returns null as soon as it proves longer than the limit.</summary>
    public static async Task<byte[]?> ToEndAsync(Stream stream, int maxBytes, CancellationToken cancellationToken)
    {
        using var content = new MemoryStream();
        var buffer = new byte[4096];
        while (true)
        {
            var read = await stream.ReadAsync(buffer, cancellationToken);
            if (read == 0)
                return content.ToArray();
            if (content.Length + read > maxBytes)
                return null;

            content.Write(buffer, 0, read);
        }
    }
}
