using System.Diagnostics;
using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>
/// The <c>staged</c> hook, which takes the place of <c>lego-runhooks</c> or, with <c>file</c>, of <c>lego-hook</c>.
/// </summary>
internal sealed class StagedHook : DeployingHook
{
    public const string Type = "staged";
    private const int MaxFileSize = 1024 * 1024;
    private const int MaxFiles = 1000;

    private readonly string _root;
    private readonly string? _file;
    private readonly string? _stages;
    private readonly HookProcess _process;

    public StagedHook(StepSettings settings, IServiceProvider services)
        : base(settings)
    {
        _file = settings.GetPath("file");
        var hooksOfFile = Path.GetDirectoryName(Path.GetDirectoryName(_file));
        settings.UseDefault("root", Environment.GetEnvironmentVariable("LEGO_GLOBAL_DIR"));
        settings.UseDefault(
            "root",
            Path.GetFileName(hooksOfFile) == "hooks" ? Path.GetDirectoryName(hooksOfFile) : "/etc/lego"
        );
        _root = Path.TrimEndingDirectorySeparator(settings.GetPath("root") ?? "/etc/lego");
        _stages = settings.GetString("stages");
        _process = new HookProcess(settings, defaultSeconds: 120, maxSeconds: 3600, services);

        // Hooks copy a file to the path that it has here, and build paths from LEGO_PATH, so the files must be where
        // lego keeps them.
        var stem = Path.Combine(Certificates, "{order}");
        var files = new Step("pem")
            .With("fullChainPath", $"{stem}.crt")
            .With("keyPath", $"{stem}.key")
            .With("chainPath", $"{stem}.issuer.crt")
            .With("combinedPath", $"{stem}.pem")
            .With("overwrite", settings.GetBoolean("overwrite"));
        RequiredSinks = settings.GetBoolean("writeFiles") == false ? [] : [files];
        if (OperatingSystem.IsWindows())
            settings.ReportProblem("type", $"is {Type}, which needs a POSIX shell. On Windows, use a script hook.");
    }

    public override IReadOnlyList<Step> RequiredSinks { get; }

    private string Certificates => Path.Combine(_root, "certificates");

    public override Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        if (_file is not null)
            return RunFileAsync(_file, context, cancellationToken);
        var folder = FindFolder(context.MainName.Replace('*', '_'));
        var names = Directory.Exists(folder) ? ListFiles(folder) : [];
        if (
            names.Count == 0
            && HookVariables
                .NamesOf(context)
                .Skip(1)
                .Select(name => Path.Combine(_root, "hooks", name.Replace('*', '_')))
                .FirstOrDefault(Directory.Exists)
                is { } other
            && !Directory.Exists(folder)
        )
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The hooks in '{other}' are not run, because the certificate's first name is {context.MainName}. Rename that folder to '{folder}', or create this one."
            );
        }
        if (names.Count == 0)
            context.ReportOutput(null, $"There are no hooks in {folder}.", null);
        return context.RunPartsAsync(
            names,
            name => RunFileAsync(Path.Combine(folder, name), context, cancellationToken),
            cancellationToken
        );
    }

    // Less hidden files and editors' backups.
    private static List<string> ListFiles(string folder)
    {
        List<string> names =
        [
            .. new DirectoryInfo(folder)
                .EnumerateFiles()
                .Select(file => file.Name)
                .Where(name => !name.StartsWith('.') && !name.EndsWith('~'))
                .Take(MaxFiles + 1),
        ];
        return names.Count <= MaxFiles
            ?
            [
                .. names
                    .OrderBy(name => name.ToLowerInvariant(), StringComparer.Ordinal)
                    .ThenBy(name => name, StringComparer.Ordinal),
            ]
            : throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{folder}' has over {MaxFiles} files. Keep only hooks there."
            );
    }

    private static byte[] ReadDriver()
    {
        using var reader = new StreamReader(typeof(StagedHook).Assembly.GetManifestResourceStream("run-stages.sh")!);
        return Encoding.UTF8.GetBytes(reader.ReadToEnd().ReplaceLineEndings("\n"));
    }

    // In whatever letter case or spelling of an internationalized name it was made.
    private string FindFolder(string name)
    {
        var hooks = Path.Combine(_root, "hooks");
        var exact = Path.Combine(hooks, name);
        return Directory.Exists(exact) || !Directory.Exists(hooks)
            ? exact
            : Directory
                .EnumerateDirectories(hooks)
                .FirstOrDefault(folder =>
                    Identifier.TryParse(
                        Path.GetFileName(folder) is ['_', '.', .. var rest] ? $"*.{rest}" : Path.GetFileName(folder),
                        out var domain,
                        out _
                    )
                    && domain.Value.Replace('*', '_') == name
                )
                ?? exact;
    }

    private async Task RunFileAsync(string path, DeliveryContext context, CancellationToken cancellationToken)
    {
        var text = (await TextFile.ReadAsync(path, MaxFileSize, "a staged hook", cancellationToken))
            .Replace("\r\n", "\n", StringComparison.Ordinal)
            .Replace('\r', '\n');
        if (
            text.TrimStart().Split('\n', 2)[0] is var first
            && !(
                first.StartsWith("#!", StringComparison.Ordinal)
                && first.Contains("lego-hook", StringComparison.Ordinal)
            )
        )
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{path}' does not start with #!/usr/bin/env lego-hook. Add that line, or move the file out of the folder."
            );
        }
        using var files = new HookFiles(context);

        // A hook may look for files beside itself, so it is copied only if a shell could not read it. The copy lies
        // deep enough that ".." stays private.
        var content = Encoding.UTF8.GetBytes(text);
        var clean = (await TextFile.ReadBytesAsync(path, MaxFileSize, "a staged hook", cancellationToken))
            .AsSpan()
            .SequenceEqual(content)
            ? path
            : files.Put(Path.Combine("copy", "of", "hooks", "domain", Path.GetFileName(path)), () => content);

        // lego-hook itself needs more than POSIX, so the hooks that were written for it may too.
        var start = new ProcessStartInfo(
            Array.Find(["/bin/bash", "/usr/local/bin/bash"], File.Exists) ?? "/bin/sh",
            [files.Put("lego-hook", ReadDriver), clean]
        );
        HookVariables.Set(start.Environment, context, files, Certificates);
        start.Environment["LEGO_CERT_BASENAME"] = files.BaseName;
        start.Environment["LEGO_GLOBAL_DIR"] = _root;
        start.Environment["CERTLIFECYCLE_PUT_FILE"] = ShellUpload.StageCommand;
        start.Environment.TryAdd("LEGO_PATH", _root);
        if (_stages is not null)
            start.Environment["LEGO_HOOK_STAGES"] = Text.WithoutNul(_stages);
        await _process.RunAsync(start, context, [], cancellationToken);
    }
}
