using System.Diagnostics;
using System.Text.RegularExpressions;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>Runs the process of a hook, a script or a notifier, and makes a failure of a bad exit.</summary>
internal sealed partial class HookProcess(TimeLimit limit, string? workingDirectory, IServiceProvider services)
{
    // Shorter values would be found in ordinary output.
    private const int ShortestSecret = 8;

    public HookProcess(StepSettings settings, int defaultSeconds, int maxSeconds, IServiceProvider services)
        : this(
            new TimeLimit(settings, defaultSeconds, maxSeconds, services.GetRequiredService<TimeProvider>()),
            settings.GetPath("workingDirectory"),
            services
        ) { }

    public static CertLifecycleException Failure(int exitCode, string error) =>
        new(
            ErrorKind.Delivery,
            $"exit code {exitCode}{(string.IsNullOrWhiteSpace(error) ? "" : $": {Text.Excerpt(Redaction.Redact(error))}")}"
        );

    /// <summary>Takes out what no pattern would know: the values themselves, and single lines of the key.</summary>
    public static string Hide(string text, IssuedCertificate? certificate, IEnumerable<string?> secrets) =>
        secrets
            .Concat(
                certificate?.HasPrivateKey == true
                    ? certificate.ExportPrivateKeyPem().Split('\n').Where(line => !line.StartsWith('-'))
                    : []
            )
            .Where(secret => secret?.Length >= ShortestSecret)
            .Aggregate(text, (rest, secret) => rest.Replace(secret!, "[REDACTED]", StringComparison.Ordinal));

    /// <summary>Runs a hook's process, whose output goes to the audit.</summary>
    public Task RunAsync(
        ProcessStartInfo start,
        DeliveryContext context,
        IEnumerable<string?> secrets,
        CancellationToken cancellationToken
    ) => RunAsync(start, context.Certificate, secrets, context.ReportOutput, cancellationToken);

    /// <summary>
    /// Runs another process, whose output goes to the log under the renewal or the name that it is for.
    /// </summary>
    public Task RunAsync(
        ProcessStartInfo start,
        string subject,
        IEnumerable<string?> secrets,
        CancellationToken cancellationToken
    ) =>
        RunAsync(
            start,
            null,
            secrets,
            (exitCode, output, error) =>
            {
                output = Redaction.Redact(output);
                error = Redaction.Redact(error);
                var logger = services.GetRequiredService<ILogger<HookProcess>>();
                LogOutput(logger, exitCode == 0 ? LogLevel.Debug : LogLevel.Warning, subject, output, error);
            },
            cancellationToken
        );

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

    private async Task RunAsync(
        ProcessStartInfo start,
        IssuedCertificate? certificate,
        IEnumerable<string?> secrets,
        Action<int?, string, string> report,
        CancellationToken cancellationToken
    )
    {
        start.WorkingDirectory = workingDirectory ?? services.GetService<IHostEnvironment>()?.ContentRootPath ?? "";
        if (workingDirectory is not null && !Directory.Exists(workingDirectory))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The workingDirectory '{workingDirectory}' does not exist. Correct it, or create it."
            );
        }
        ProcessRunner.HideStoreKeys(start, services.GetRequiredService<IOptions<CertLifecycleOptions>>().Value);
        List<string?> hidden =
        [
            .. secrets,
            .. start
                .Environment.Where(variable => SecretName().IsMatch(variable.Key))
                .Select(variable => variable.Value),
        ];
        var result = await ProcessRunner.RunAsync(
            start,
            limit.Span,
            services.GetRequiredService<TimeProvider>(),
            cancellationToken
        );
        var error = Hide(result.Error, certificate, hidden);
        report(result.ExitCode, Hide(result.Output, certificate, hidden), error);
        if (result.ExitCode is 126 or 127 && error.StartsWith("setsid: ", StringComparison.Ordinal))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"{Text.Excerpt(error["setsid: ".Length..])}. Install that program, or give its whole path."
            );
        }
        if (result.ExitCode != 0)
        {
            throw result.ExitCode is { } exitCode
                ? Failure(exitCode, error)
                : new CertLifecycleException(ErrorKind.Delivery, limit.Message);
        }
    }
}
