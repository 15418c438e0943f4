using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Hooks;

/// <summary>The <c>command</c>, <c>timeout</c> and <c>workingDirectory</c> of a step, and how they are run.</summary>
internal sealed partial class ShellCommand(StepSettings settings, int defaultTimeout, int maxTimeout, IServiceProvider services)
{
    public const string Type = "shell";

    private const int MaxCommandLength = 1024;

    private readonly string _command = ReadCommand(settings);
    private readonly int _timeout = (int)Math.Clamp(Math.Ceiling(settings.GetTimeSpan("timeout", TimeSpan.Zero, TimeSpan.FromDays(365))?.TotalSeconds ?? defaultTimeout), 1, maxTimeout);
    private readonly string? _workingDirectory = settings.GetPath("workingDirectory");

    /// <summary>Throws unless the command exits with 0 in time.</summary>
    public async Task RunAsync(string renewalId, Action<IDictionary<string, string?>> setVariables, CancellationToken cancellationToken)
    {
        var start = ProcessRunner.ForShell(_command);
        start.WorkingDirectory = _workingDirectory ?? services.GetService<IHostEnvironment>()?.ContentRootPath ?? "";
        ProcessRunner.HideStoreKeys(start, services.GetRequiredService<IOptions<CertLifecycleOptions>>().Value);
        setVariables(start.Environment);

        var result = await ProcessRunner.RunAsync(start, TimeSpan.FromSeconds(_timeout), services.GetRequiredService<TimeProvider>(), cancellationToken);
        var (output, error) = (HookOutput.Redact(result.Output), HookOutput.Redact(result.Error));
        var logger = services.GetRequiredService<ILogger<ShellCommand>>();
        LogOutput(logger, result.ExitCode == 0 ? LogLevel.Debug : LogLevel.Warning, renewalId, output, error);
        if (result.ExitCode != 0)
        {
            throw new CertLifecycleException(ErrorKind.Delivery,
                result.ExitCode is null ? $"timeout after {_timeout}s" : $"exit code {result.ExitCode}{(string.IsNullOrWhiteSpace(error) ? "" : $": {Text.Excerpt(error)}")}");
        }
    }

    private static string ReadCommand(StepSettings settings)
    {
        // A script pasted from a Windows editor would hand the shell a stray character at each line's end.
        var command = settings.GetRequiredString("command").Replace("\r\n", "\n", StringComparison.Ordinal);
        if (command.Length > MaxCommandLength)
            settings.ReportProblem("command", $"exceeds the limit of {MaxCommandLength} characters. Move it into a script.");
        else if (command.Contains('\0') || (command.Length > 0 && string.IsNullOrWhiteSpace(command)))
            settings.ReportProblem("command", "is blank, or holds a NUL character.");
        return command;
    }

    [LoggerMessage(EventId = 4001, Message = "Renewal {RenewalId}: the command wrote '{Output}' to standard output and '{Error}' to standard error")]
    private static partial void LogOutput(ILogger logger, LogLevel level, string renewalId, string output, string error);
}
