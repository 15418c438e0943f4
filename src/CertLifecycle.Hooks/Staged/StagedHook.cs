using System.Diagnostics;
using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>
/// The <c>staged</c> hook, which takes the place of <c>lego-runhooks</c> or, with <c>file</c>, of <c>lego-hook</c>.
/// </summary>
internal sealed class StagedHook : DeployingHook
{
    public const string Type = "staged";
    private const string DefaultRoot = "/etc/lego";
    private const string FilePurpose = "a staged hook";
    private const int MaxFileSize = 1024 * 1024;

    private readonly string _root;
    private readonly string? _file;
    private readonly string? _stages;
    private readonly HookProcess _process;

    public StagedHook(StepSettings settings, IServiceProvider services)
        : base(settings)
    {
        _file = settings.GetPath("file");
        _root = ReadRoot(settings, _file);
        _stages = settings.GetString("stages");
        _process = new HookProcess(settings, defaultSeconds: 120, maxSeconds: 3600, services);

        var sink = CreateLegoSink(settings.GetBoolean("overwrite"));
        RequiredSinks = settings.GetBoolean("writeFiles") == false ? [] : [sink];

        if (OperatingSystem.IsWindows())
            settings.ReportProblem("type", $"is {Type}, which needs a POSIX shell. On Windows, use a script hook.");
    }

    public override IReadOnlyList<Step> RequiredSinks { get; }

    private string CertificatesFolder => Path.Combine(_root, "certificates");

    public override Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        if (_file is not null)
            return RunFileAsync(_file, context, cancellationToken);

        var folders = new StagedHookFolders(_root);
        var folder = folders.Find(context.MainName);
        var hasFolder = Directory.Exists(folder);
        if (!hasFolder && folders.FindAny(HookVariables.NamesOf(context).Skip(1)) is { } other)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The hooks in '{other}' are not run, because the certificate's first name is {context.MainName}. "
                    + $"Rename that folder to '{folder}', or create this one."
            );
        }

        var names = hasFolder ? StagedHookFolders.ListFiles(folder) : [];
        if (names.Count == 0)
            context.ReportOutput(null, $"There are no hooks in {folder}.", null);

        return context.RunPartsAsync(
            names,
            name => RunFileAsync(Path.Combine(folder, name), context, cancellationToken),
            cancellationToken
        );
    }

    private static string ReadRoot(StepSettings settings, string? file)
    {
        // A file at <root>/hooks/<domain>/<name> implies its root.
        var hooksFolder = Path.GetDirectoryName(Path.GetDirectoryName(file));
        var impliedRoot = Path.GetFileName(hooksFolder) == "hooks" ? Path.GetDirectoryName(hooksFolder) : DefaultRoot;

        settings.UseDefault("root", Environment.GetEnvironmentVariable("LEGO_GLOBAL_DIR"));
        settings.UseDefault("root", impliedRoot);
        return Path.TrimEndingDirectorySeparator(settings.GetPath("root") ?? DefaultRoot);
    }

    private static byte[] ReadDriver()
    {
        using var reader = new StreamReader(typeof(StagedHook).Assembly.GetManifestResourceStream("run-stages.sh")!);
        return Encoding.UTF8.GetBytes(reader.ReadToEnd().ReplaceLineEndings("\n"));
    }

    // lego-hook itself needs more than POSIX, so the hooks that were written for it may too.
    private static string FindShell() => Array.Find(["/bin/bash", "/usr/local/bin/bash"], File.Exists) ?? "/bin/sh";

    // Returns the path of the hook as plain UTF-8 with LF. A hook may look for files beside itself, so it is copied
    // only if it is saved in another form.
    private static async Task<string> PrepareFileAsync(
        string path,
        HookFiles files,
        CancellationToken cancellationToken
    )
    {
        var text = await TextFile.ReadAsync(path, MaxFileSize, FilePurpose, cancellationToken);
        text = text.Replace("\r\n", "\n", StringComparison.Ordinal).Replace('\r', '\n');
        if (!HasLegoHookShebang(text))
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"'{path}' does not start with #!/usr/bin/env lego-hook. "
                    + "Add that line, or move the file out of the folder."
            );
        }

        var content = Encoding.UTF8.GetBytes(text);
        var original = await TextFile.ReadBytesAsync(path, MaxFileSize, FilePurpose, cancellationToken);
        if (original.AsSpan().SequenceEqual(content))
            return path;

        // The copy lies deep enough that a hook's ".." is still within the private folder.
        return files.Put(Path.Combine("copy", "of", "hooks", "domain", Path.GetFileName(path)), () => content);
    }

    private static bool HasLegoHookShebang(string text)
    {
        var firstLine = text.TrimStart().Split('\n', 2)[0];
        return firstLine.StartsWith("#!", StringComparison.Ordinal)
            && firstLine.Contains("lego-hook", StringComparison.Ordinal);
    }

    // Hooks copy a file to the path that it has here, and build paths from LEGO_PATH, so the files must be where lego
    // keeps them.
    private Step CreateLegoSink(bool? overwrite)
    {
        var stem = Path.Combine(CertificatesFolder, "{order}");
        return new Step("pem")
            .With("fullChainPath", $"{stem}.crt")
            .With("keyPath", $"{stem}.key")
            .With("chainPath", $"{stem}.issuer.crt")
            .With("combinedPath", $"{stem}.pem")
            .With("overwrite", overwrite);
    }

    private async Task RunFileAsync(string path, DeliveryContext context, CancellationToken cancellationToken)
    {
        using var files = new HookFiles(context);
        var hook = await PrepareFileAsync(path, files, cancellationToken);
        var driver = files.Put("lego-hook", ReadDriver);
        var start = new ProcessStartInfo(FindShell(), [driver, hook]);

        HookVariables.Set(start.Environment, context, files, CertificatesFolder);
        start.Environment["LEGO_CERT_BASENAME"] = files.BaseName;
        start.Environment["LEGO_GLOBAL_DIR"] = _root;
        start.Environment["CERTLIFECYCLE_PUT_FILE"] = ShellUpload.StageCommand;
        start.Environment.TryAdd("LEGO_PATH", _root);
        if (_stages is not null)
            start.Environment["LEGO_HOOK_STAGES"] = Text.WithoutNul(_stages);

        await _process.RunAsync(start, context, secrets: [], cancellationToken);
    }
}
