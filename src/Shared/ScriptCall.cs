using System.Diagnostics;
using System.Text;

namespace CertLifecycle;

/// <summary>Works out how to start a script so that each value arrives as it is.</summary>
internal sealed record ScriptCall(string File, string Parameters, string? Interpreter)
{
    private const int HeadLength = 256;

    public async Task<ProcessStartInfo> PrepareAsync(Func<string, string?> resolve, CancellationToken cancellationToken)
    {
        if (!System.IO.File.Exists(File))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The script '{File}' does not exist. Correct the path."
            );
        }

        var extension = Path.GetExtension(File).ToUpperInvariant();
        if (extension == ".PS1")
            return PreparePowerShell(resolve);
        if (OperatingSystem.IsWindows() && extension is ".CMD" or ".BAT")
            return PrepareBatchFile(resolve);

        var command = await ChooseCommandAsync(extension, cancellationToken);
        return new ProcessStartInfo(
            command[0],
            [.. command[1..], .. ScriptParameters.ToArguments(Parameters, resolve)]
        );
    }

    private static string DefaultPowerShell() =>
        OperatingSystem.IsWindows()
            ? Path.Combine(Environment.SystemDirectory, "WindowsPowerShell", "v1.0", "powershell.exe")
            : "pwsh";

    // cmd.exe parses whatever a batch file is given. Within quotes a variable's content is safe, unless it has a quote
    // itself.
    private static string ToBatchArgument(string value, ValueVariables variables)
    {
        if (value.Length == 0)
            return "\"\"";

        if (value.AsSpan().ContainsAny("\"\r\n"))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                "An argument has a quote or a line break, which a batch file cannot be given safely. "
                    + "Use PowerShell, or the variables."
            );
        }

        return $"\"%{variables.Add(value)}%\"";
    }

    // This uses -Command because, with -File, PowerShell would take a value that starts with a hyphen for a
    // parameter's name.
    private ProcessStartInfo PreparePowerShell(Func<string, string?> resolve)
    {
        const string ExitOnFailure = "if (-not $?) { if ($LASTEXITCODE) { exit $LASTEXITCODE } else { exit 1 } }";
        var start = new ProcessStartInfo(
            Interpreter ?? DefaultPowerShell(),
            ["-NoProfile", "-NonInteractive", "-ExecutionPolicy", "Bypass", "-Command"]
        );

        var variables = new ValueVariables(start);
        var fileVariable = variables.Add(File);
        var parameters = ScriptParameters.ToPowerShell(Parameters, resolve, variables.Add);
        start.ArgumentList.Add($"& ${{env:{fileVariable}}} {parameters}\n{ExitOnFailure}");
        return start;
    }

    private ProcessStartInfo PrepareBatchFile(Func<string, string?> resolve)
    {
        var start = new ProcessStartInfo(Path.Combine(Environment.SystemDirectory, "cmd.exe"));
        var variables = new ValueVariables(start);
        var words = ScriptParameters.ToArguments(Parameters, resolve).Prepend(File);
        var command = string.Join(' ', words.Select(word => ToBatchArgument(word, variables)));
        start.Arguments = $"/d /v:off /s /c \"{command}\"";
        return start;
    }

    // Returns the program, and the arguments that come before the script's own.
    private async Task<string[]> ChooseCommandAsync(string extension, CancellationToken cancellationToken)
    {
        if (Interpreter is not null)
            return [Interpreter, File];
        if (OperatingSystem.IsWindows())
            return extension == ".SH" ? ["sh", File] : [File];

        var head = await ReadHeadAsync(cancellationToken);
        var isUtf16 = head is [0xFF, 0xFE, ..] or [0xFE, 0xFF, ..] or [(byte)'#', 0, ..] or [0, (byte)'#', ..];
        if (isUtf16)
            throw WronglySaved("as UTF-16");

        var isBinary = head.Contains((byte)0);
        if (isBinary)
            return [File];

        var line = Encoding.UTF8.GetString(head).Split('\n')[0];
        if (line.StartsWith('\uFEFF'))
            throw WronglySaved("with a byte-order mark");
        if (line.Contains('\r', StringComparison.Ordinal))
            throw WronglySaved("with CRLF line ends");

        // The #! line is read here as the kernel would read it, so the script needs no execute right.
        var shebang = line.StartsWith("#!", StringComparison.Ordinal) ? line[2..].Trim() : "";
        if (shebang.Length == 0)
            return ["/bin/sh", File];

        return [.. shebang.Split([' ', '\t'], 2, StringSplitOptions.TrimEntries), File];
    }

    private async Task<byte[]> ReadHeadAsync(CancellationToken cancellationToken)
    {
        var head = new byte[HeadLength];
        await using var stream = System.IO.File.OpenRead(File);
        var length = await stream.ReadAtLeastAsync(head, HeadLength, throwOnEndOfStream: false, cancellationToken);
        return head[..length];
    }

    private CertLifecycleException WronglySaved(string how) =>
        new(
            ErrorKind.Delivery,
            $"The script '{File}' is saved {how}, which a shell cannot run. Save it as plain UTF-8 with LF."
        );

    /// <summary>Passes values through numbered environment variables, so that no shell parses them as code.</summary>
    private sealed class ValueVariables(ProcessStartInfo start)
    {
        private int _count;

        /// <summary>Returns the name of the new variable.</summary>
        public string Add(string value)
        {
            var name = $"CERTLIFECYCLE_VALUE_{_count++}";
            start.Environment[name] = value;
            return name;
        }
    }
}
