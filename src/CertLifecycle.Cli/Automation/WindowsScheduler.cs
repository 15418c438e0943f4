using System.Globalization;
using System.Text;
using System.Xml;
using System.Xml.Linq;

namespace CertLifecycle.Cli;

/// <summary>
/// A task of the Windows Task Scheduler. An administrator's runs as SYSTEM, and a user's while that user is logged on.
/// </summary>
internal sealed class WindowsScheduler(CancellationToken cancellationToken) : Scheduler(cancellationToken)
{
    private const string Program = "schtasks.exe";
    private const string LocalSystemSid = "S-1-5-18";
    private static readonly XNamespace Schema = "http://schemas.microsoft.com/windows/2004/02/mit/task";

    public override string Kind => "windows";

    public override IReadOnlyList<TaskFile> Render(PeriodicTask task) =>
        [new TaskFile($"{task.Name}.xml", RenderXml(task))];

    public override Task InstallAsync(PeriodicTask task)
    {
        var xml = $"<?xml version=\"1.0\" encoding=\"UTF-16\"?>\n{RenderXml(task)}";
        byte[] content = [.. Encoding.Unicode.Preamble, .. Encoding.Unicode.GetBytes(xml)];
        return WithTemporaryFileAsync(content, file =>
            RunAsync(Program, "/Create", "/F", "/TN", task.Name, "/XML", file)
        );
    }

    public override async Task RemoveAsync(string name)
    {
        if (await IsInstalledAsync(name))
            await RunAsync(Program, "/Delete", "/F", "/TN", name);
    }

    public override async Task<bool> IsInstalledAsync(string name) =>
        (await TryRunAsync(Program, "/Query", "/TN", name)).ExitCode == 0;

    private static string RenderXml(PeriodicTask task)
    {
        var xml = Element(
            "Task",
            new XAttribute("version", "1.2"),
            Element("RegistrationInfo", Element("Description", "Renews the certificates of CertLifecycle.")),
            Element("Triggers", Trigger(task)),
            Element("Principals", Principal()),
            Settings(task),
            Element("Actions", Exec(task.Command))
        );
        return $"{xml}\n";
    }

    private static XElement Trigger(PeriodicTask task) =>
        Element(
            "CalendarTrigger",
            task.Period.TotalDays < 1 ? Repetition(task.Period) : null,
            Element("StartBoundary", $@"2026-01-01T{task.Start:hh\:mm\:ss}"),
            Element("RandomDelay", XmlConvert.ToString(task.RandomDelay)),
            Schedule(task.Period)
        );

    private static XElement Repetition(TimeSpan period) =>
        Element("Repetition", Element("Interval", XmlConvert.ToString(period)), Element("Duration", "P1D"));

    private static XElement Schedule(TimeSpan period)
    {
        switch (period.TotalDays)
        {
            case PeriodicTask.DaysPerWeek:
                return Element("ScheduleByWeek", Element("DaysOfWeek", Element("Monday")), Element("WeeksInterval", 1));
            case PeriodicTask.DaysPerMonth:
                var months = DateTimeFormatInfo.InvariantInfo.MonthNames.Take(12).Select(month => Element(month));
                return Element("ScheduleByMonth", Element("DaysOfMonth", Element("Day", 1)), Element("Months", months));
            default:
                return Element("ScheduleByDay", Element("DaysInterval", 1));
        }
    }

    private static XElement Principal()
    {
        if (Environment.IsPrivilegedProcess)
            return Element("Principal", Element("UserId", LocalSystemSid), Element("RunLevel", "HighestAvailable"));

        return Element("Principal", Element("LogonType", "InteractiveToken"));
    }

    private static XElement Settings(PeriodicTask task) =>
        Element(
            "Settings",
            Element("MultipleInstancesPolicy", "IgnoreNew"),
            Element("DisallowStartIfOnBatteries", false),
            Element("StopIfGoingOnBatteries", false),
            Element("StartWhenAvailable", true),
            Element("ExecutionTimeLimit", XmlConvert.ToString(task.TimeLimit))
        );

    private static XElement Exec(IReadOnlyList<string> command)
    {
        var arguments = string.Join(' ', command.Skip(1).Select(Quote));
        return Element("Exec", Element("Command", Quote(command[0])), Element("Arguments", arguments));
    }

    private static XElement Element(string name, params object?[] content) => new(Schema + name, content);

    private static string Quote(string word)
    {
        if (!word.Contains(' '))
            return word;

        // A backslash at the end is doubled, or it would escape the closing quote.
        return word.EndsWith('\\') ? $"\"{word}\\\"" : $"\"{word}\"";
    }
}
