using System.Security.Cryptography;

namespace CertLifecycle.Hooks;

/// <summary>
/// Uploads with nothing but a POSIX shell. The scripts are one line with no single quote, backslash or exclamation mark
/// of their own, so any login shell passes them on.
/// </summary>
internal static class ShellUpload
{
    /// <summary>
    /// Writes its input beside a file, with that file's owner and mode, and prints both paths. Its arguments are the
    /// file, the size, the mode if it is new, its name if the first is a folder, a unique word, and any word to have it
    /// put in place too.
    /// </summary>
    public const string StageCommand =
        "sh -c '"
        + """echo certlifecycle-began; set -e; umask 077; t=$1; case $t in /*) ;; "~/"*) t=$HOME/${t#??};; *) t=./$t;; esac; """
        + """if [ -d "$t" ]; then t=$t/${4:?is a folder}; fi; if [ -L "$t" ]; then t=$(readlink -f "$t"); fi; """
        + """d=$(dirname "$t"); (umask 022; mkdir -p "$d"); n=$d/.$(basename "$t").$5; c() { rm -f "$n"; }; trap c EXIT; """
        + """if [ -e "$t" ] && cp -p "$t" "$n"; then :; else c; : > "$n"; chmod "$3" "$n"; fi; r=; [ -w "$n" ] || { chmod u+w "$n"; r=1; }; """
        + """: > "$n"; [ "$2" -eq 0 ] || cat > "$n"; [ $(wc -c < "$n") -eq "$2" ]; [ -z "$r" ] || chmod u-w "$n"; [ -z "$6" ] || mv -f "$n" "$t"; trap - EXIT; """
        + """echo certlifecycle-staged; echo "$n"; echo "$t" """
        + "' sh";

    private const string CommitCommand = """sh -c 'while [ $# -gt 0 ]; do mv -f "$1" "$2" || exit; shift 2; done' sh""";

    /// <summary>All are staged before any is replaced.</summary>
    public static async Task PutAsync(
        RemoteShell shell,
        IReadOnlyList<RemoteFile> files,
        CancellationToken cancellationToken
    )
    {
        List<(string Staged, string Target)> staged = [];
        try
        {
            foreach (var file in files)
            {
                var result = await shell.RunAsync(
                    $"{StageCommand} {ShellQuote.Posix(file.Path)} {file.Content.Length} {(file.IsPrivate ? 600 : 644)} '' {RandomNumberGenerator.GetHexString(16, lowercase: true)} ''",
                    file.Content,
                    cancellationToken
                );

                // A login script may print before it, and a forced command may succeed without having run it.
                staged.Add(
                    result.Output.TrimEnd('\n').Split('\n') is [.., "certlifecycle-staged", var next, var target]
                        ? (next, target)
                        : throw Failure(file.Path, result)
                );
            }

            if (
                await shell.RunAsync(
                    $"{CommitCommand} {string.Join(' ', staged.Select(file => $"{ShellQuote.Posix(file.Staged)} {ShellQuote.Posix(file.Target)}"))}",
                    [],
                    cancellationToken
                ) is
                { ExitCode: not 0 } failed
            )
            {
                throw Failure(staged[0].Target, failed);
            }
        }
        catch (CertLifecycleException) when (staged.Count > 0 && !cancellationToken.IsCancellationRequested)
        {
            await shell.RunAsync(
                $"rm -f {string.Join(' ', staged.Select(file => ShellQuote.Posix(file.Staged)))}",
                [],
                cancellationToken
            );
            throw;
        }
    }

    private static CertLifecycleException Failure(string path, ProcessResult result) =>
        new(
            ErrorKind.Delivery,
            $"'{path}' cannot be written there. {(result.Output.Contains("certlifecycle-began", StringComparison.Ordinal) || result.Error.Length > 0 ? Text.Excerpt(result.Error) : "The account has neither SFTP nor a POSIX shell.")}"
        );
}
