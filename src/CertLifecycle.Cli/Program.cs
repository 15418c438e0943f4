using System.Runtime.InteropServices;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Cli;

/// <summary>The command line is wrong, and nothing has been done.</summary>
internal sealed class UsageException(string message) : Exception(message);

internal static class Program
{
    public const int Success = 0;
    public const int Failure = 1;
    private const int WrongUsage = 2;

    private static async Task<int> Main(string[] args)
    {
        if (args.Contains("enroll") && Environment.ProcessorCount > 1)
            HeadStart.Begin();
        var terminal = new Terminal(TimeProvider.System)
        {
            IsJson = args.Any(word =>
                word == "--json" || word.Equals("--json=true", StringComparison.OrdinalIgnoreCase)
            ),
        };
        using var stop = new CancellationTokenSource();
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
        return await RunAsync(args, terminal, stop.Token);

        // A second signal ends the process as it is.
        void Stop(PosixSignalContext signal)
        {
            signal.Cancel = !stop.IsCancellationRequested;
            _ = stop.CancelAsync();
        }
    }

    public static async Task<int> RunAsync(string[] args, Terminal terminal, CancellationToken cancellationToken)
    {
        Call? call = null;
        try
        {
            if (CommandLine.Parse(args, terminal) is not var (verb, arguments))
                return Success;
            call = new Call(arguments, terminal, cancellationToken);
            return await verb.RunAsync(call);
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            terminal.Fail("Interrupted. Open challenges are cleaned up, and the next run continues from here.");
            return Failure;
        }
        catch (Exception exception) when (exception is UsageException or OptionsValidationException)
        {
            terminal.Fail(exception.Message);
            return WrongUsage;
        }
        catch (Exception exception)
        {
            var isExpected = exception is CertLifecycleException or IOException or UnauthorizedAccessException;
            call?.Record(exception.Message, isExpected ? null : exception);
            terminal.Fail(
                isExpected
                    ? exception.Message
                    : $"Unexpected {exception.GetType().Name}: {exception.Message} The log in the store's folder has the details."
            );
            return Failure;
        }
        finally
        {
            if (call is not null)
                await call.DisposeAsync();
        }
    }
}
