using Renci.SshNet;

namespace CertLifecycle.Hooks;

/// <summary>Runs commands on a server, with a bound on what is kept of their output.</summary>
internal sealed class RemoteShell(SshClient client, TimeProvider time)
{
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(500);

    /// <summary>
    /// There is no exit code if the command was killed, the connection was lost, or the call was cancelled.
    /// </summary>
    public async Task<ProcessResult> RunAsync(string text, byte[] input, CancellationToken cancellationToken)
    {
        using var command = client.CreateCommand(text);
        var running = command.ExecuteAsync(cancellationToken);
        BoundedOutput output = new(command.OutputStream, time),
            error = new(command.ExtendedOutputStream, time);
        try
        {
            await using var stream = command.CreateInputStream();

            // The library ends the input only after some has been sent. A blank with no line end answers no prompt.
            await stream.WriteAsync(input.Length > 0 ? input : " "u8.ToArray(), cancellationToken);
        }
        catch (InvalidOperationException)
        {
            // It has ended without reading, and its exit code tells the rest.
        }

        // A daemon that it started keeps the channel open, but the exit code comes all the same.
        for (var hadExited = false; !running.IsCompleted && !hadExited && !cancellationToken.IsCancellationRequested; )
        {
            hadExited = command.ExitStatus is not null;
            await running
                .WaitAsync(Pause, time, cancellationToken)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        if (running.IsCompletedSuccessfully)
        {
            await Task.WhenAll(output.Ended, error.Ended)
                .WaitAsync(Pause, time, cancellationToken)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
        return new ProcessResult(
            command.ExitStatus,
            output.Take(),
            error.Take()
                + (
                    command.ExitSignal is { } signal
                        ? $"It was killed by {signal}."
                        : running.Exception?.InnerException?.Message
                )
        );
    }
}
