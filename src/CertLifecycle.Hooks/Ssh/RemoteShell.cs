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
        var output = new BoundedOutput(command.OutputStream, time);
        var error = new BoundedOutput(command.ExtendedOutputStream, time);

        await SendInputAsync(command, input, cancellationToken);
        await WaitForExitAsync(command, running, cancellationToken);
        if (running.IsCompletedSuccessfully)
            await WaitBrieflyAsync(Task.WhenAll(output.Ended, error.Ended), cancellationToken);

        var cause = command.ExitSignal is { } signal
            ? $"It was killed by {signal}."
            : running.Exception?.InnerException?.Message;
        return new ProcessResult(command.ExitStatus, output.Take(), error.Take() + cause);
    }

    private static async Task SendInputAsync(SshCommand command, byte[] input, CancellationToken cancellationToken)
    {
        try
        {
            await using var stream = command.CreateInputStream();

            // The library closes the input only after some has been sent. A space with no line end answers no prompt.
            await stream.WriteAsync(input.Length > 0 ? input : " "u8.ToArray(), cancellationToken);
        }
        catch (InvalidOperationException)
        {
            // The command has ended without reading its input. Its exit code says whether it failed.
        }
    }

    // A daemon that the command started keeps the channel open, but the exit code arrives all the same. The channel
    // then gets one more pause in which to close.
    private async Task WaitForExitAsync(SshCommand command, Task running, CancellationToken cancellationToken)
    {
        var hadExited = false;
        while (!running.IsCompleted && !hadExited && !cancellationToken.IsCancellationRequested)
        {
            hadExited = command.ExitStatus is not null;
            await WaitBrieflyAsync(running, cancellationToken);
        }
    }

    private async Task WaitBrieflyAsync(Task task, CancellationToken cancellationToken) =>
        await task.WaitAsync(Pause, time, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
}
