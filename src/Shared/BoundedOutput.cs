using System.Text;

namespace CertLifecycle;

/// <summary>Reads a command's output for as long as there is any, and keeps its beginning.</summary>
internal sealed class BoundedOutput
{
    private readonly byte[] _kept = new byte[64 * 1024];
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
        var buffer = new byte[16 * 1024];
        try
        {
            while (await stream.ReadAsync(buffer) is > 0 and var read)
            {
                var count = Math.Min(read, _kept.Length - _length);
                buffer.AsSpan(0, count).CopyTo(_kept.AsSpan(_length));
                _length += count;

                // A daemon that the command left behind would die of a closed pipe, and must not keep a core busy
                // either.
                if (_isTaken)
                    await Task.Delay(TimeSpan.FromMilliseconds(10), time);
            }

            await stream.DisposeAsync();
        }
        catch (Exception exception) when (exception is IOException or ObjectDisposedException)
        {
            // The other end is gone, which is an end too.
        }
    }
}
