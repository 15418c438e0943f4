using System.Globalization;
using System.Text;
using System.Xml;
using System.Xml.Linq;

namespace CertLifecycle.Cli;

/// <summary>
/// A task of the Windows Task Scheduler. An administrator's runs as SYSTEM, and a user's while that user is logged on.
/// </summary>
internal sealed class WindowsTasks(CancellationToken cancellationToken) : Scheduler(cancellationToken)
{
    private const string Program = "schtasks.exe";
    private static readonly XNamespace Schema = "http://schemas.microsoft.com/windows/2004/02/mit/task";

    public override string Kind => "windows";

    public override IReadOnlyList<(string Name, string Content)> Render(PeriodicTask task)
    {
        var trigger = Element(
            "CalendarTrigger",
            task.Period.TotalHours < 24
                ? Element(
                    "Repetition",
                    Element("Interval", XmlConvert.ToString(task.Period)),
                    Element("Duration", "P1D")
                )
                : null,
            Element("StartBoundary", $@"2026-01-01T{task.Start:hh\:mm\:ss}"),
            Element("RandomDelay", XmlConvert.ToString(task.RandomDelay)),
            task.Period.TotalDays switch
            {
                7 => Element("ScheduleByWeek", Element("DaysOfWeek", Element("Monday")), Element("WeeksInterval", 1)),
                30 => Element(
                    "ScheduleByMonth",
                    Element("DaysOfMonth", Element("Day", 1)),
                    Element(
                        "Months",
                        DateTimeFormatInfo.InvariantInfo.MonthNames.Take(12).Select(month => Element(month))
                    )
                ),
                _ => Element("ScheduleByDay", Element("DaysInterval", 1)),
            }
        );
        var xml = Element(
            "Task",
            new XAttribute("version", "1.2"),
            Element("RegistrationInfo", Element("Description", "Renews the certificates of CertLifecycle.")),
            Element("Triggers", trigger),
            Element(
                "Principals",
                Element(
                    "Principal",
                    Environment.IsPrivilegedProcess
                        ? new[] { Element("UserId", "S-1-5-18"), Element("RunLevel", "HighestAvailable") }
                        : [Element("LogonType", "InteractiveToken")]
                )
            ),
            Element(
                "Settings",
                Element("MultipleInstancesPolicy", "IgnoreNew"),
                Element("DisallowStartIfOnBatteries", false),
                Element("StopIfGoingOnBatteries", false),
                Element("StartWhenAvailable", true),
                Element("ExecutionTimeLimit", XmlConvert.ToString(task.TimeLimit))
            ),
            Element(
                "Actions",
                Element(
                    "Exec",
                    Element("Command", Quote(task.Command[0])),
                    Element("Arguments", string.Join(' ', task.Command.Skip(1).Select(Quote)))
                )
            )
        );
        return [($"{task.Name}.xml", $"{xml}\n")];
    }

    public override Task InstallAsync(PeriodicTask task) =>
        WithFileAsync(
            [
                .. Encoding.Unicode.Preamble,
                .. Encoding.Unicode.GetBytes($"<?xml version=\"1.0\" encoding=\"UTF-16\"?>\n{Render(task)[0].Content}"),
            ],
            file => RunAsync(Program, "/Create", "/F", "/TN", task.Name, "/XML", file)
        );

    public override async Task RemoveAsync(string name)
    {
        if (await IsInstalledAsync(name))
            await RunAsync(Program, "/Delete", "/F", "/TN", name);
    }

    public override async Task<bool> IsInstalledAsync(string name) =>
        (await TryRunAsync(Program, "/Query", "/TN", name)).ExitCode == 0;

    private static XElement Element(string name, params object?[] content) => new(Schema + name, content);

    // A backslash at the end would escape the closing quote.
    private static string Quote(string word) =>
        word.Contains(' ') ? $"\"{word}{(word.EndsWith('\\') ? "\\" : "")}\"" : word;
}
