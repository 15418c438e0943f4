using System.Security.Cryptography;

namespace CertLifecycle.Hooks;

/// <summary>
/// Uploads with nothing but a POSIX shell. The scripts are one line with no single quote, backslash or exclamation mark
/// of their own, so any login shell passes them on.
/// </summary>
internal static class ShellUpload
{
    /// <summary>
    /// Writes its input beside the target file, with that file's owner and mode, and prints both paths. Its arguments
    /// are: $1 the target, $2 the size, $3 the mode for a new file, $4 the file's name if the target is a folder, $5 a
    /// unique suffix, and $6 any text to have the target replaced at once.
    /// </summary>
    public const string StageCommand =
        "sh -c '"
        + "echo certlifecycle-began; set -e; umask 077; "
        // Find the target, $t.
        + """t=$1; case $t in /*) ;; "~/"*) t=$HOME/${t#??};; *) t=./$t;; esac; """
        + """if [ -d "$t" ]; then t=$t/${4:?is a folder}; fi; if [ -L "$t" ]; then t=$(readlink -f "$t"); fi; """
        // Name the staged file, $n, and remove it on failure.
        + """d=$(dirname "$t"); (umask 022; mkdir -p "$d"); n=$d/.$(basename "$t").$5; """
        + """c() { rm -f "$n"; }; trap c EXIT; """
        // Create it with the right owner and mode. $r notes that it must be made read-only again.
        + """if [ -e "$t" ] && cp -p "$t" "$n"; then :; else c; : > "$n"; chmod "$3" "$n"; fi; """
        + """r=; [ -w "$n" ] || { chmod u+w "$n"; r=1; }; """
        // Write the content, and check that all of it has arrived.
        + """: > "$n"; [ "$2" -eq 0 ] || cat > "$n"; [ $(wc -c < "$n") -eq "$2" ]; """
        + """[ -z "$r" ] || chmod u-w "$n"; [ -z "$6" ] || mv -f "$n" "$t"; trap - EXIT; """
        + """echo certlifecycle-staged; echo "$n"; echo "$t" """
        + "' sh";

    private const string CommitCommand = """sh -c 'while [ $# -gt 0 ]; do mv -f "$1" "$2" || exit; shift 2; done' sh""";

    /// <summary>Stages all files before it replaces any.</summary>
    public static async Task PutAsync(
        RemoteShell shell,
        IReadOnlyList<RemoteFile> files,
        CancellationToken cancellationToken
    )
    {
        List<StagedFile> staged = [];
        try
        {
            foreach (var file in files)
                staged.Add(await StageAsync(shell, file, cancellationToken));

            await CommitAsync(shell, staged, cancellationToken);
        }
        catch (CertLifecycleException) when (staged.Count > 0 && !cancellationToken.IsCancellationRequested)
        {
            var paths = staged.Select(file => ShellQuote.Posix(file.Path));
            await shell.RunAsync($"rm -f {string.Join(' ', paths)}", input: [], cancellationToken);
            throw;
        }
    }

    private static async Task<StagedFile> StageAsync(
        RemoteShell shell,
        RemoteFile file,
        CancellationToken cancellationToken
    )
    {
        var suffix = RandomNumberGenerator.GetHexString(16, lowercase: true);
        var arguments = $"{ShellQuote.Posix(file.Path)} {file.Content.Length} {file.NewFileMode} '' {suffix} ''";
        var result = await shell.RunAsync($"{StageCommand} {arguments}", file.Content, cancellationToken);

        // The last lines decide: a login script may print before them, and a forced command may succeed without having
        // run the script at all.
        var lines = result.Output.TrimEnd('\n').Split('\n');
        if (lines is not [.., "certlifecycle-staged", var path, var target])
            throw Failure(file.Path, result);

        return new StagedFile(path, target);
    }

    private static async Task CommitAsync(
        RemoteShell shell,
        List<StagedFile> staged,
        CancellationToken cancellationToken
    )
    {
        var pairs = staged.Select(file => $"{ShellQuote.Posix(file.Path)} {ShellQuote.Posix(file.Target)}");
        var result = await shell.RunAsync($"{CommitCommand} {string.Join(' ', pairs)}", input: [], cancellationToken);
        if (result.ExitCode != 0)
            throw Failure(staged[0].Target, result);
    }

    private static CertLifecycleException Failure(string path, ProcessResult result)
    {
        var hasBegun = result.Output.Contains("certlifecycle-began", StringComparison.Ordinal);
        var cause =
            hasBegun || result.Error.Length > 0
                ? Text.Excerpt(result.Error)
                : "The account has neither SFTP nor a POSIX shell.";
        return new CertLifecycleException(ErrorKind.Delivery, $"'{path}' cannot be written there. {cause}");
    }

    private sealed record StagedFile(string Path, string Target);
}
