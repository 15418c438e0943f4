using System.Xml.Linq;

namespace CertLifecycle.Tests.Tool;

public sealed class PeriodicTaskTests : ToolRig
{
    private const string Odd = "odd 50% $HOME \"it's\"";

    [Theory]
    [InlineData("daily", "*-*-* 03:20:00")]
    [InlineData("6h", "*-*-* 03/6:20:00")]
    [InlineData("15m", "*-*-* *:05/15:00")]
    [InlineData("weekly", "Mon *-*-* 03:20:00")]
    public async Task SystemdUnits_PassSystemdsOwnCheck(string period, string calendar)
    {
        Variables["CERTLIFECYCLE_STORE"] = At(Odd);
        Write(
            $"{Odd}/settings.json",
            """{ "ScheduledTask": { "StartBoundary": "03:20:00", "RandomDelay": "00:05:00", "ExecutionTimeLimit": "00:30:00" } }"""
        );
        var name = (string)(await JsonAsync($"automate create-periodic-task {period} --unit-folder units"))["name"];

        Assert.Equal(
            "",
            await Tools.RunAsync(
                "systemd-analyze",
                ["verify", "--man=no", At($"units/{name}.timer"), At($"units/{name}.service")]
            )
        );
        Assert.All([$"OnCalendar={calendar}", "RandomizedDelaySec=300"], line =>
            Assert.Contains(line, Lines($"units/{name}.timer"))
        );
        Assert.Contains("TimeoutStartSec=1800", Lines($"units/{name}.service"));
        Assert.EndsWith($"enable --now {name}.timer", Lines("systemctl.log")[^1]);
        await RunAsync("automate create-periodic-task --remove");
        Assert.Empty(Directory.GetFiles(At("units")));
    }

    [Fact]
    public async Task TheFirstEnrollment_CreatesOneCronEntry_WhichRenews_AndIsWatched()
    {
        Assert.SkipWhen(
            Directory.Exists("/run/systemd/system") && Environment.IsPrivilegedProcess,
            "The tool would install a real timer here."
        );
        Variables["CERTLIFECYCLE_STORE"] = At(Odd);
        File.WriteAllBytes(At("crontab"), [.. "# caf"u8, 0xE9, .. "\n0 0 * * * backup\n"u8]);
        await RunAsync(
            $"{Enroll.Replace("--notaskscheduler", "", StringComparison.Ordinal)} --dns-names shop.example.com --cert tls/fullchain.pem --key tls/privkey.pem"
        );
        await RunAsync("automate create-periodic-task");
        Assert.Equal(3, Lines("crontab").Length);
        Assert.DoesNotContain("periodic task", await TypeAsync("list"));

        // cron hands the shell what follows the five fields, with its percent signs unescaped.
        File.Delete(At("tls/privkey.pem"));
        await Tools.RunAsync(
            "env",
            ["-i", "/bin/sh", "-c", Lines("crontab")[2].Split(' ', 6)[5].Replace(@"\%", "%", StringComparison.Ordinal)],
            directory: "/"
        );
        Assert.True(Installed().HasPrivateKey);

        Array.ForEach(Directory.GetFiles(At(Odd), ".periodic-*"), file =>
            File.SetLastWriteTimeUtc(file, DateTime.UtcNow.AddDays(-3))
        );
        Assert.Contains("missed its last two runs", await TypeAsync("list"));
        Write($"{Odd}/settings.json", """{ "StartBoundary": "01:00" }""");
        Assert.Contains("settings have changed", await TypeAsync("list"));
        await RunAsync("automate remove-periodic-task");
        Assert.Equal([.. "# caf"u8, 0xE9, .. "\n0 0 * * * backup\n"u8], File.ReadAllBytes(At("crontab")));
    }

    [Fact]
    public async Task Printing_InstallsNothing()
    {
        var task = XElement.Parse(await RunAsync("automate create-periodic-task 12h --scheduler windows --print"));
        Assert.Equal(
            ["PT12H", "PT4H", "PT2H"],
            task.Descendants()
                .Where(element => element.Name.LocalName is "Interval" or "RandomDelay" or "ExecutionTimeLimit")
                .Select(element => element.Value)
        );
        Assert.Contains("automate routine", await RunAsync("automate create-periodic-task --scheduler cron --print"));
        Assert.False(File.Exists(At("crontab")));
        await RefusedAsync("automate create-periodic-task 7h", 2, "cannot be scheduled");
    }
}
