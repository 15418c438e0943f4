using System.Diagnostics;
using System.Text.RegularExpressions;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>Runs the process of a hook, a script or a notifier, and throws unless it exits with code 0.</summary>
internal sealed partial class HookProcess
{
    // Shorter values would be found in ordinary output.
    private const int ShortestSecret = 8;

    private const int NotExecutableExitCode = 126;
    private const int NotFoundExitCode = 127;
    private const string SetsidErrorPrefix = "setsid: ";

    private readonly TimeLimit _limit;
    private readonly string? _workingDirectory;
    private readonly string? _contentRoot;
    private readonly IOptions<CertLifecycleOptions> _options;
    private readonly TimeProvider _time;
    private readonly ILogger _logger;

    public HookProcess(StepSettings settings, int defaultSeconds, int maxSeconds, IServiceProvider services)
        : this(
            new TimeLimit(settings, defaultSeconds, maxSeconds, services.GetRequiredService<TimeProvider>()),
            settings.GetPath("workingDirectory"),
            services
        ) { }

    public HookProcess(TimeLimit limit, string? workingDirectory, IServiceProvider services)
    {
        _limit = limit;
        _workingDirectory = workingDirectory;
        _contentRoot = services.GetService<IHostEnvironment>()?.ContentRootPath;
        _options = services.GetRequiredService<IOptions<CertLifecycleOptions>>();
        _time = services.GetRequiredService<TimeProvider>();
        _logger = services.GetRequiredService<ILogger<HookProcess>>();
    }

    /// <summary>Empty for this process's own.</summary>
    public string WorkingDirectory => _workingDirectory ?? _contentRoot ?? "";

    public static CertLifecycleException Failure(int exitCode, string error)
    {
        var detail = string.IsNullOrWhiteSpace(error) ? "" : $": {Text.Excerpt(Redaction.Redact(error))}";
        return new CertLifecycleException(ErrorKind.Delivery, $"exit code {exitCode}{detail}");
    }

    /// <summary>
    /// Redacts what the patterns of <see cref="Redaction"/> cannot recognize: the given secrets, and single lines of
    /// the certificate's private key.
    /// </summary>
    public static string Hide(string text, IssuedCertificate? certificate, IEnumerable<string?> secrets)
    {
        foreach (var secret in secrets.Concat(PrivateKeyLines(certificate)))
        {
            if (secret is { Length: >= ShortestSecret })
                text = text.Replace(secret, "[REDACTED]", StringComparison.Ordinal);
        }

        return text;
    }

    /// <summary>Runs a hook's process, whose output goes to the audit.</summary>
    public Task RunAsync(
        ProcessStartInfo start,
        DeliveryContext context,
        IEnumerable<string?> secrets,
        CancellationToken cancellationToken
    ) => RunAsync(start, context.Certificate, secrets, context.ReportOutput, cancellationToken);

    /// <summary>
    /// Runs a process that is not a hook's. Its output goes to the log under <paramref name="subject"/>, the renewal or
    /// the name that it runs for.
    /// </summary>
    public Task RunAsync(
        ProcessStartInfo start,
        string subject,
        IEnumerable<string?> secrets,
        CancellationToken cancellationToken
    )
    {
        return RunAsync(start, certificate: null, secrets, WriteToLog, cancellationToken);

        void WriteToLog(int? exitCode, string output, string error)
        {
            var level = exitCode == 0 ? LogLevel.Debug : LogLevel.Warning;
            output = Redaction.Redact(output);
            error = Redaction.Redact(error);
            LogOutput(_logger, level, subject, output, error);
        }
    }

    [LoggerMessage(
        EventId = 4002,
        Message = "The command for {Subject} wrote '{Output}' to standard output and '{Error}' to standard error"
    )]
    private static partial void LogOutput(ILogger logger, LogLevel level, string subject, string output, string error);

    [GeneratedRegex(
        "PASSW|PASS$|PASSPHRASE|TOKEN|SECRET|API_?KEY|ACCESS_?KEY|PRIVATE_?KEY$|CREDENTIALS?$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex SecretName();

    private static IEnumerable<string> PrivateKeyLines(IssuedCertificate? certificate)
    {
        if (certificate is not { HasPrivateKey: true })
            return [];

        return certificate.ExportPrivateKeyPem().Split('\n').Where(line => !line.StartsWith('-'));
    }

    private static IEnumerable<string?> SecretsInEnvironment(ProcessStartInfo start) =>
        start.Environment.Where(variable => SecretName().IsMatch(variable.Key)).Select(variable => variable.Value);

    private async Task RunAsync(
        ProcessStartInfo start,
        IssuedCertificate? certificate,
        IEnumerable<string?> secrets,
        Action<int?, string, string> report,
        CancellationToken cancellationToken
    )
    {
        start.WorkingDirectory = WorkingDirectory;
        if (_workingDirectory is not null && !Directory.Exists(_workingDirectory))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The workingDirectory '{_workingDirectory}' does not exist. Correct it, or create it."
            );
        }

        ProcessRunner.HideStoreKeys(start, _options.Value);
        List<string?> hidden = [.. secrets, .. SecretsInEnvironment(start)];
        var result = await ProcessRunner.RunAsync(start, _limit.Span, _time, cancellationToken);

        var output = Hide(result.Output, certificate, hidden);
        var error = Hide(result.Error, certificate, hidden);
        report(result.ExitCode, output, error);
        ThrowIfFailed(result.ExitCode, error);
    }

    private void ThrowIfFailed(int? exitCode, string error)
    {
        if (exitCode is null)
            throw new CertLifecycleException(ErrorKind.Delivery, _limit.Message);

        var couldNotStart =
            exitCode is NotExecutableExitCode or NotFoundExitCode
            && error.StartsWith(SetsidErrorPrefix, StringComparison.Ordinal);
        if (couldNotStart)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"{Text.Excerpt(error[SetsidErrorPrefix.Length..])}. Install that program, or give its whole path."
            );
        }

        if (exitCode != 0)
            throw Failure(exitCode.Value, error);
    }
}
