using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Tool;

/// <summary>
/// Runs the tool as a process, from a shell in the rig's folder. The schedulers on its PATH are stand-ins that write
/// there.
/// </summary>
public abstract class ToolRig : Rig
{
    protected ToolRig()
    {
        Write("root.pem", Ca.RootPem);
        Program("certlifecycle", $"exec '{Tools.Find("dotnet")}' '{Tools.Built("src/CertLifecycle.Cli")}' \"$@\"");
        Program("systemctl", $"echo \"$@\" >> '{At("systemctl.log")}'");
        Program(
            "crontab",
            $"table='{At("crontab")}'; if [ \"$1\" != -l ]; then cp \"$1\" \"$table\"; elif [ -f \"$table\" ]; then cat \"$table\"; else echo no crontab for you >&2; exit 1; fi"
        );
        Variables = new()
        {
            ["PATH"] = $"{At("bin")}:{Environment.GetEnvironmentVariable("PATH")}",
            ["CERTLIFECYCLE_STORE"] = At("state"),
            ["TERM"] = "xterm",
            ["NO_COLOR"] = "",
        };
    }

    internal Dictionary<string, string> Variables { get; }

    internal string Output => Read("stdout");

    internal string Errors => Read("stderr");

    internal string AtCa => field ??= $"--directory {Ca.Listen()} --ca-bundle root.pem";

    internal string Enroll => $"acme enroll {AtCa} --accept-tos --notaskscheduler --listen {Http}";

    internal async Task<string> RunAsync(string arguments, int exitCode = 0)
    {
        await using var child = new Child(
            "sh",
            [
                "-c",
                $"{(arguments.Contains("certlifecycle ", StringComparison.Ordinal) ? "" : "certlifecycle ")}{arguments} >stdout 2>stderr",
            ],
            Variables,
            Folder
        );
        Assert.True(await child.WaitAsync() == exitCode, $"{arguments}\n{Output}{Errors}");
        Assert.DoesNotContain("   at ", Errors);
        return Output;
    }

    internal async Task<JsonNode> JsonAsync(string arguments, int exitCode = 0) =>
        JsonNode.Parse(await RunAsync($"{arguments} --json", exitCode));

    internal async Task RefusedAsync(string arguments, int exitCode, string part)
    {
        await RunAsync(arguments, exitCode);
        Assert.Contains(part, Assert.Single(Lines("stderr")));
    }

    /// <summary>On a terminal that <c>script</c> provides.</summary>
    internal async Task<string> TypeAsync(string arguments, string answers = "", int exitCode = 0)
    {
        Write("answers", answers);
        await using var child = new Child(
            "sh",
            ["-c", $"{Tools.Find("script")} -qec \"certlifecycle {arguments}\" /dev/null <answers"],
            Variables,
            Folder
        );
        Assert.True(await child.WaitAsync() == exitCode, child.Output);
        return child.Output;
    }

    private void Program(string name, string line) =>
        File.SetUnixFileMode(Write($"bin/{name}", $"#!/bin/sh\n{line}\n"), (UnixFileMode)0b111_101_101);
}
