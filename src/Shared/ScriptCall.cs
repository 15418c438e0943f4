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
        var start = new ProcessStartInfo();
        var count = 0;
        var extension = Path.GetExtension(File).ToUpperInvariant();
        if (extension == ".PS1")
        {
            // With -File, PowerShell would take a value that starts with a hyphen for a parameter's name.
            start.FileName = Interpreter
                ?? (
                    OperatingSystem.IsWindows()
                        ? Path.Combine(Environment.SystemDirectory, "WindowsPowerShell", "v1.0", "powershell.exe")
                        : "pwsh"
                );
            Add(
                "-NoProfile",
                "-NonInteractive",
                "-ExecutionPolicy",
                "Bypass",
                "-Command",
                $"& ${{env:{Keep(File)}}} {ScriptParameters.ToPowerShell(Parameters, resolve, Keep)}\nif (-not $?) {{ if ($LASTEXITCODE) {{ exit $LASTEXITCODE }} else {{ exit 1 }} }}"
            );
        }
        else if (OperatingSystem.IsWindows() && extension is ".CMD" or ".BAT")
        {
            // cmd.exe parses whatever a batch file is given. Within quotes a variable's content is safe, unless it has
            // a quote itself.
            var words = ScriptParameters
                .ToArguments(Parameters, resolve)
                .Prepend(File)
                .Select(word =>
                    word.Length == 0 ? "\"\""
                    : !word.AsSpan().ContainsAny("\"\r\n") ? $"\"%{Keep(word)}%\""
                    : throw new CertLifecycleException(
                        ErrorKind.Delivery,
                        "An argument has a quote or a line break, which a batch file cannot be given safely. Use PowerShell, or the variables."
                    )
                );
            start.FileName = Path.Combine(Environment.SystemDirectory, "cmd.exe");
            start.Arguments = $"/d /v:off /s /c \"{string.Join(' ', words)}\"";
        }
        else
        {
            string[] program = Interpreter is not null
                ? [Interpreter, File]
                : await ChooseAsync(extension, cancellationToken);
            start.FileName = program[0];
            Add([.. program[1..], .. ScriptParameters.ToArguments(Parameters, resolve)]);
        }

        return start;

        void Add(params string[] arguments) => Array.ForEach(arguments, start.ArgumentList.Add);

        string Keep(string value)
        {
            var name = $"CERTLIFECYCLE_VALUE_{count++}";
            start.Environment[name] = value;
            return name;
        }
    }

    private async Task<string[]> ChooseAsync(string extension, CancellationToken cancellationToken)
    {
        if (OperatingSystem.IsWindows())
            return extension == ".SH" ? ["sh", File] : [File];
        var head = new byte[HeadLength];
        await using (var stream = System.IO.File.OpenRead(File))
        {
            head = head[
                ..await stream.ReadAtLeastAsync(head, HeadLength, throwOnEndOfStream: false, cancellationToken)
            ];
        }
        var isUtf16 = head is [0xFF, 0xFE, ..] or [0xFE, 0xFF, ..] or [(byte)'#', 0, ..] or [0, (byte)'#', ..];
        if (!isUtf16 && head.Contains((byte)0))
            return [File];
        var line = Encoding.UTF8.GetString(head).Split('\n')[0];
        if (isUtf16 || line.StartsWith('\uFEFF') || line.Contains('\r', StringComparison.Ordinal))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The script '{File}' is saved {(isUtf16 ? "as UTF-16" : line[0] == '\uFEFF' ? "with a byte-order mark" : "with CRLF line ends")}, which a shell cannot run. Save it as plain UTF-8 with LF."
            );
        }

        // As the kernel reads that line, so the script needs no execute right.
        return
            line.StartsWith("#!", StringComparison.Ordinal)
            && line[2..].Trim().Split([' ', '\t'], 2, StringSplitOptions.TrimEntries) is [[_, ..], ..] program
            ? [.. program, File]
            : ["/bin/sh", File];
    }
}
