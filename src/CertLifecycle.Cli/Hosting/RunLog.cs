using System.Runtime.Versioning;
using System.Text;
using Microsoft.Extensions.Logging.EventLog;

namespace CertLifecycle.Cli;

/// <summary>
/// Logs to the terminal, and to a file of this run's own in the store's folder. A run that logs nothing has no file.
/// </summary>
internal sealed class RunLog(string storeFolder, Terminal terminal, bool isVerbose, TimeProvider time)
    : ILoggerProvider,
        ILogger
{
    public const int CommandFailed = 11001;

    // The library's event ids for failures that a command's result reports too.
    private const int IssueFailed = 1004;
    private const int DeliveryFailed = 1006;
    private const int RunFailed = 1008;
    private const int Declined = 1101;
    private static readonly TimeSpan Retention = TimeSpan.FromDays(120);

    private readonly Lock _lock = new();
    private Stream? _file;

    [SupportedOSPlatform("windows")]
    public static void AddEventLog(IServiceCollection services) =>
        services.AddLogging(logging =>
            logging.AddEventLog().AddFilter<EventLogLoggerProvider>(level => level >= LogLevel.Error)
        );

    public ILogger CreateLogger(string categoryName) => this;

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public bool IsEnabled(LogLevel logLevel) => true;

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    )
    {
        var message = Text.Excerpt(formatter(state, exception), Terminal.MaxMessageLength);

        var isInResult = eventId.Id is IssueFailed or DeliveryFailed or RunFailed or Declined or CommandFailed;
        if (logLevel >= LogLevel.Warning && !isInResult)
            terminal.Warn(message);
        else if (isVerbose)
            terminal.Note(exception is null ? message : $"{message} {exception}");

        var details = exception is null ? "" : $"\n{exception}";
        AppendToFile($"{logLevel} [{eventId.Id}] {message}{details}");
    }

    public void Dispose() => _file?.Dispose();

    private void AppendToFile(string entry)
    {
        lock (_lock)
        {
            try
            {
                _file ??= CreateFile();
                _file.Write(Encoding.UTF8.GetBytes($"{time.GetUtcNow():yyyy-MM-dd'T'HH:mm:ss.fff'Z'} {entry}\n"));
            }
            catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
            {
                _file?.Dispose();
                _file = Stream.Null;
                terminal.Warn($"This run has no log file. {exception.Message}");
            }
        }
    }

    private FileStream CreateFile()
    {
        var folder = StoreFiles.CreateLogFolder(storeFolder);
        var now = time.GetUtcNow();
        DeleteOldLogs(folder, now);

        // The file is created with private permissions, and reopened so that it can be read while the run lasts.
        var path = Path.Combine(folder, $"certlifecycle-{now:yyyyMMdd-HHmmss-fff}-{Environment.ProcessId}.log");
        PrivateFiles.CreateNew(path).Dispose();
        return new FileStream(path, FileMode.Append, FileAccess.Write, FileShare.Read, bufferSize: 0);
    }

    private static void DeleteOldLogs(string folder, DateTimeOffset now)
    {
        foreach (var file in new DirectoryInfo(folder).EnumerateFiles("certlifecycle-*.log"))
        {
            if (now - file.LastWriteTimeUtc > Retention)
                file.Delete();
        }
    }
}
