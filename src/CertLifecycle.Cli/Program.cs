using System.Runtime.InteropServices;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Cli;

internal static class Program
{
    private static async Task<int> Main(string[] args)
    {
        if (args.Contains("enroll") && Environment.ProcessorCount > 1)
            AssemblyPreloader.Start();

        var terminal = new Terminal(TimeProvider.System) { IsJson = args.Any(IsJsonFlag) };
        using var stop = new CancellationTokenSource();
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
        return await RunAsync(args, terminal, stop.Token);

        // The first signal cancels the command. A second one ends the process without cleaning up.
        void Stop(PosixSignalContext signal)
        {
            signal.Cancel = !stop.IsCancellationRequested;
            _ = stop.CancelAsync();
        }
    }

    public static async Task<int> RunAsync(string[] args, Terminal terminal, CancellationToken cancellationToken)
    {
        CommandContext? context = null;
        try
        {
            if (CommandLine.Parse(args, terminal) is not { } command)
                return ExitCodes.Success;

            context = new CommandContext(command.Arguments, terminal, cancellationToken);
            return await command.Verb.RunAsync(context);
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            terminal.Fail("Interrupted. Open challenges are cleaned up, and the next run continues from here.");
            return ExitCodes.Failure;
        }
        catch (Exception exception) when (exception is UsageException or OptionsValidationException)
        {
            terminal.Fail(exception.Message);
            return ExitCodes.WrongUsage;
        }
        catch (Exception exception)
            when (exception is CertLifecycleException or IOException or UnauthorizedAccessException)
        {
            context?.LogFailure(exception.Message, exception: null);
            terminal.Fail(exception.Message);
            return ExitCodes.Failure;
        }
        catch (Exception exception)
        {
            context?.LogFailure(exception.Message, exception);
            terminal.Fail(
                $"Unexpected {exception.GetType().Name}: {exception.Message} "
                    + "The log in the store's folder has the details."
            );
            return ExitCodes.Failure;
        }
        finally
        {
            if (context is not null)
                await context.DisposeAsync();
        }
    }

    private static bool IsJsonFlag(string word) =>
        word == "--json" || word.Equals("--json=true", StringComparison.OrdinalIgnoreCase);
}
