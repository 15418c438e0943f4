using System.Text.RegularExpressions;

namespace CertLifecycle;

/// <summary>The doctor's checks of the programs that steps run.</summary>
internal static partial class ProgramChecks
{
    private const string Check = "program";
    private const int MaxScriptCharacters = 64 * 1024;

    // A shell sets these itself.
    private static readonly string[] ShellVariables = ["PWD", "OLDPWD", "SHLVL", "IFS", "HOSTNAME", "_"];

    /// <summary>Reports a program that is not there, by its path or in the <c>PATH</c> of the process that renews.</summary>
    public static void CheckProgram(this DiagnosisContext context, string program, string workingDirectory = "")
    {
        var name = Text.Excerpt(program);
        if (program.AsSpan().ContainsAny('/', Path.DirectorySeparatorChar))
        {
            if (!Exists(Path.Combine(workingDirectory, program)))
            {
                context.Report(
                    Finding.Error(Check, $"The program {name} does not exist.", "Install it, or correct the path.")
                );
            }

            return;
        }

        var searchPath = context.GetVariable("PATH");
        if (Find(program, searchPath) is not null)
            return;

        var fix = Find(program, Environment.GetEnvironmentVariable("PATH")) is { } found
            ? $"Write its whole path, {found}."
            : "Install it, or write its whole path.";
        context.Report(
            Finding.Error(
                Check,
                $"The program {name} is not in the PATH of the process that renews ({searchPath}).",
                fix
            )
        );
    }

    /// <summary>Reports the variables that a shell text reads, and that only this process has.</summary>
    public static void CheckVariables(this DiagnosisContext context, string text)
    {
        var read = VariableReference().Matches(text).Select(match => match.Groups["name"].Value);
        foreach (var name in read.Except(ShellVariables))
        {
            var isLost = Environment.GetEnvironmentVariable(name) is not null && context.GetVariable(name) is null;
            if (isLost && !text.Contains($"{name}=", StringComparison.Ordinal))
            {
                context.Report(
                    Finding.Warning(
                        "environment",
                        $"It reads the variable {name}, which the process that renews does not have.",
                        "Set it in the script, or for that process."
                    )
                );
            }
        }
    }

    /// <summary>Checks that a script could be started, and has its variables.</summary>
    public static async Task CheckScriptAsync(
        this DiagnosisContext context,
        ScriptCall call,
        CancellationToken cancellationToken
    )
    {
        try
        {
            var start = await call.PrepareAsync(_ => "", cancellationToken);
            context.CheckProgram(start.FileName);
            if (Path.GetFileName(start.FileName) == "env" && start.ArgumentList is [[not '-', ..] interpreter, _, ..])
                context.CheckProgram(interpreter);

            using var reader = File.OpenText(call.File);
            var head = new char[MaxScriptCharacters];
            var length = await reader.ReadBlockAsync(head, cancellationToken);
            context.CheckVariables(new string(head, 0, length));
        }
        catch (CertLifecycleException exception)
        {
            context.Report(Finding.Error(Check, exception.Message, "The step cannot run until then."));
        }
    }

    private static string? Find(string program, string? searchPath) =>
        (searchPath ?? "")
            .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
            .Select(folder => Path.Combine(folder, program))
            .FirstOrDefault(Exists);

    private static bool Exists(string path) =>
        File.Exists(path) || (OperatingSystem.IsWindows() && File.Exists($"{path}.exe"));

    [GeneratedRegex(@"\$(?:\{|env:)?(?<name>[A-Za-z_][A-Za-z0-9_]*)", RegexOptions.CultureInvariant)]
    private static partial Regex VariableReference();
}
