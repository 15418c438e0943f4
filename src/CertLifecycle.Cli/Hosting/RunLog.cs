using System.Runtime.Versioning;
using System.Text;

namespace CertLifecycle.Cli;

/// <summary>
/// Logs to the terminal, and to a file of this run's own in the store's folder. A run with nothing to say leaves none.
/// </summary>
internal sealed class RunLog(string storeFolder, Terminal terminal, bool isVerbose, TimeProvider time)
    : ILoggerProvider,
        ILogger
{
    public const int CommandFailed = 11001;
    private static readonly TimeSpan Retention = TimeSpan.FromDays(120);

    private readonly Lock _lock = new();
    private Stream? _file;

    [SupportedOSPlatform("windows")]
    public static void AddEventLog(IServiceCollection services) =>
        services.AddLogging(logging =>
            logging
                .AddEventLog()
                .AddFilter<Microsoft.Extensions.Logging.EventLog.EventLogLoggerProvider>(level =>
                    level >= LogLevel.Error
                )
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
        var message = Text.Excerpt(formatter(state, exception), 20_000);

        // These failures are in the command's result, which says them once.
        if (logLevel >= LogLevel.Warning && eventId.Id is not (1004 or 1006 or 1008 or 1101 or CommandFailed))
            terminal.Warn(message);
        else if (isVerbose)
            terminal.Note(exception is null ? message : $"{message} {exception}");

        lock (_lock)
        {
            try
            {
                (_file ??= Open()).Write(
                    Encoding.UTF8.GetBytes(
                        $"{time.GetUtcNow():yyyy-MM-dd'T'HH:mm:ss.fff'Z'} {logLevel} [{eventId.Id}] {message}{(exception is null ? "" : $"\n{exception}")}\n"
                    )
                );
            }
            catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
            {
                _file?.Dispose();
                _file = Stream.Null;
                terminal.Warn($"This run has no log file. {failure.Message}");
            }
        }
    }

    public void Dispose() => _file?.Dispose();

    private FileStream Open()
    {
        var folder = StoreFiles.CreateLogFolder(storeFolder);
        var now = time.GetUtcNow();
        foreach (
            var old in new DirectoryInfo(folder)
                .EnumerateFiles("certlifecycle-*.log")
                .Where(file => now - file.LastWriteTimeUtc > Retention)
        )
        {
            old.Delete();
        }
        var path = Path.Combine(folder, $"certlifecycle-{now:yyyyMMdd-HHmmss-fff}-{Environment.ProcessId}.log");

        // Opened again, so that it can be read while the run lasts.
        PrivateFiles.CreateNew(path).Dispose();
        return new FileStream(path, FileMode.Append, FileAccess.Write, FileShare.Read, bufferSize: 0);
    }
}
