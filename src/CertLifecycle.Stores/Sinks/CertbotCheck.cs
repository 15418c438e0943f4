using System.Text.RegularExpressions;

namespace CertLifecycle.Stores;

/// <summary>The doctor's check that certbot does not renew the same files.</summary>
internal static partial class CertbotCheck
{
    private const int MaxFileBytes = 1024 * 1024;
    private const string SystemdMarker = "/run/systemd/system";

    private static readonly string[] CronPlaces =
    [
        "/etc/crontab",
        "/etc/cron.d",
        "/etc/cron.daily",
        "/etc/cron.weekly",
        "/var/spool/cron",
        "/var/spool/cron/crontabs",
    ];

    public static async Task RunAsync(DiagnosisContext context, CancellationToken cancellationToken)
    {
        foreach (
            var conf in context.Outputs.Select(output => FindConfiguration(output.Location)).OfType<string>().Distinct()
        )
        {
            var text = await TryReadAsync(conf, cancellationToken);
            if (
                text.Length == 0
                || SwitchedOff().IsMatch(text)
                || await FindTimerAsync(cancellationToken) is not { } timer
            )
            {
                continue;
            }

            context.Report(
                Finding.Warning(
                    "other-client",
                    $"certbot renews the same files, by {timer}.",
                    $"Switch that timer off, or put 'autorenew = False' under [renewalparams] in {conf}."
                )
            );
        }
    }

    // certbot keeps ROOT/live/NAME/cert.pem, a link into ROOT/archive/NAME, with its settings in ROOT/renewal/NAME.conf.
    private static string? FindConfiguration(string path)
    {
        var lineage = new FileInfo(StagedFile.FollowLinks(path)).Directory;
        return lineage?.Parent is { Name: "live" or "archive", Parent: { } root }
            ? Path.Combine(root.FullName, "renewal", $"{lineage.Name}.conf")
            : null;
    }

    private static async Task<string?> FindTimerAsync(CancellationToken cancellationToken)
    {
        var timers = ListFiles("/etc/systemd/system/timers.target.wants");
        if (
            timers.FirstOrDefault(path => Path.GetFileName(path).Contains("certbot", StringComparison.Ordinal)) is
            { } timer
        )
        {
            return $"the systemd timer {Path.GetFileName(timer)}";
        }

        foreach (var table in CronPlaces.SelectMany(ListFiles))
        {
            var lines = (await TryReadAsync(table, cancellationToken)).Split('\n');
            if (lines.Any(RunsCertbot))
                return $"a line in {table}";
        }

        return null;
    }

    // Debian's line leaves the work to systemd where that runs.
    private static bool RunsCertbot(string line) =>
        CertbotRenew().IsMatch(line)
        && !(line.Contains(SystemdMarker, StringComparison.Ordinal) && Directory.Exists(SystemdMarker));

    private static string[] ListFiles(string place)
    {
        if (!Directory.Exists(place))
            return File.Exists(place) ? [place] : [];

        return Directory.GetFiles(place, "*", new EnumerationOptions { IgnoreInaccessible = true });
    }

    private static async Task<string> TryReadAsync(string path, CancellationToken cancellationToken)
    {
        try
        {
            return await TextFile.ReadAsync(path, MaxFileBytes, "certbot's settings", cancellationToken);
        }
        catch (CertLifecycleException)
        {
            return "";
        }
    }

    [GeneratedRegex(
        @"^\s*autorenew\s*=\s*false",
        RegexOptions.IgnoreCase | RegexOptions.Multiline | RegexOptions.NonBacktracking
    )]
    private static partial Regex SwitchedOff();

    [GeneratedRegex(@"^[^#]*certbot[^#]*\srenew\b", RegexOptions.NonBacktracking)]
    private static partial Regex CertbotRenew();
}
