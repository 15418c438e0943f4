using System.Text;

namespace CertLifecycle;

/// <summary>Reads a command's output for as long as there is any, and keeps its beginning.</summary>
internal sealed class BoundedOutput
{
    private const int MaxKeptBytes = 64 * 1024;
    private const int BufferSize = 16 * 1024;
    private static readonly TimeSpan BackgroundReadPause = TimeSpan.FromMilliseconds(10);

    private readonly byte[] _kept = new byte[MaxKeptBytes];
    private volatile int _length;
    private volatile bool _isTaken;

    public BoundedOutput(Stream stream, TimeProvider time) => Ended = Task.Run(() => DrainAsync(stream, time));

    public Task Ended { get; }

    /// <summary>What has come so far, with a replacement character for bytes that are not UTF-8.</summary>
    public string Take()
    {
        _isTaken = true;
        return Encoding.UTF8.GetString(_kept, 0, _length);
    }

    private async Task DrainAsync(Stream stream, TimeProvider time)
    {
        var buffer = new byte[BufferSize];
        try
        {
            while (true)
            {
                var read = await stream.ReadAsync(buffer);
                if (read == 0)
                    break;

                var count = Math.Min(read, _kept.Length - _length);
                buffer.AsSpan(0, count).CopyTo(_kept.AsSpan(_length));
                _length += count;

                // A daemon that the command left behind would die if its pipe were closed. Reading therefore goes on,
                // but slowly, so that the daemon cannot keep a core busy.
                if (_isTaken)
                    await Task.Delay(BackgroundReadPause, time);
            }

            await stream.DisposeAsync();
        }
        catch (Exception exception) when (exception is IOException or ObjectDisposedException)
        {
            // A broken or closed stream counts as the end of the output.
        }
    }
}
