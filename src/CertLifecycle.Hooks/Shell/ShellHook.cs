using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Hooks;

/// <summary>The <c>shell</c> hook.</summary>
internal sealed partial class ShellHook(
    StepSettings settings, IOptions<CertLifecycleOptions> options, TimeProvider time, ILogger<ShellHook> logger, IHostEnvironment? host = null) : IDeployHook
{
    public const string Type = "shell";

    private const int MaxCommandLength = 1024;

    private readonly string _command = ReadCommand(settings);
    private readonly int _timeout = (int)Math.Clamp(Math.Ceiling(settings.GetTimeSpan("timeout", TimeSpan.Zero, TimeSpan.FromDays(365))?.TotalSeconds ?? 30), 1, 300);
    private readonly HashSet<DeployEvent>? _events = ReadEvents(settings);
    private readonly string? _workingDirectory = settings.GetPath("workingDirectory");

    public bool RunsOn(DeployEvent deployEvent) => _events?.Contains(deployEvent) != false;

    public async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        using var files = new HookFiles(context);
        var start = ProcessRunner.ForShell(_command);
        start.WorkingDirectory = _workingDirectory ?? host?.ContentRootPath ?? "";
        ProcessRunner.HideStoreKeys(start, options.Value);
        HookVariables.Set(start.Environment, context, files);

        var result = await ProcessRunner.RunAsync(start, TimeSpan.FromSeconds(_timeout), time, cancellationToken);
        var (output, error) = (HookOutput.Redact(result.Output), HookOutput.Redact(result.Error));
        LogOutput(logger, result.ExitCode == 0 ? LogLevel.Debug : LogLevel.Warning, context.RenewalId, output, error);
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

    private static HashSet<DeployEvent>? ReadEvents(StepSettings settings)
    {
        HashSet<DeployEvent> events = [];
        var known = Enum.GetValues<DeployEvent>().ToDictionary(HookVariables.NameOf, StringComparer.OrdinalIgnoreCase);
        foreach (var name in settings.GetStrings("onEvents"))
        {
            if (known.TryGetValue(name.Trim(), out var value))
                events.Add(value);
            else
                settings.ReportProblem("onEvents", $"has '{Text.Excerpt(name, 40)}', which is none of {string.Join(", ", known.Keys)}.");
        }

        return settings.Contains("onEvents") ? events : null;
    }

    [LoggerMessage(EventId = 4001, Message = "Renewal {RenewalId}: the command wrote '{Output}' to standard output and '{Error}' to standard error")]
    private static partial void LogOutput(ILogger logger, LogLevel level, string renewalId, string output, string error);
}
