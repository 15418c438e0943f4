using Renci.SshNet;
using Renci.SshNet.Common;

namespace CertLifecycle.Hooks;

/// <summary>The <c>ssh</c> hook.</summary>
internal sealed class SshHook : DeployingHook
{
    public const string Type = "ssh";
    private const int MaxHosts = 1000;
    private const int MaxCommands = 100;

    private readonly Dictionary<string, SshTarget> _targets = [];
    private readonly IReadOnlyList<string> _hostKeys;
    private readonly string? _knownHosts;
    private readonly Secret? _privateKey;
    private readonly Secret? _passphrase;
    private readonly RemoteFiles _files;
    private readonly List<string> _commands;
    private readonly TimeLimit _limit;
    private readonly TimeProvider _time;

    public SshHook(StepSettings settings, TimeProvider time)
        : base(settings)
    {
        _time = time;
        _limit = new TimeLimit(settings, defaultSeconds: 60, maxSeconds: 3600, time);
        _privateKey = settings.GetSecret("privateKey");
        _passphrase = settings.GetSecret("passphrase");
        _hostKeys = settings.GetStrings("hostKeys");
        _knownHosts = settings.GetPath("knownHostsFile");
        _files = new RemoteFiles(settings);
        _commands = [.. settings.GetStrings("commands").Select(ShellCommand.Normalize)];
        ReadTargets(settings);
        if (!settings.Contains("privateKey"))
            settings.ReportProblem("privateKey", "is missing. Give file:PATH; passwords are not supported.");
        if (_files.IsEmpty && _commands.Count == 0)
            settings.ReportProblem("commands", "is missing, and no file has a path, so there is nothing to do.");
        foreach (
            var problem in _commands
                .Select(
                    (command, index) =>
                        index == MaxCommands
                            ? $"is one more than the limit of {MaxCommands}."
                            : ShellCommand.Check(command, isHook: true)
                )
                .OfType<string>()
        )
        {
            settings.ReportProblem("commands", $"has one that {problem}");
        }
        CheckPins(settings);
    }

    public override DeliveryScope DefaultScope => DeliveryScope.Cluster;

    public override bool ExportsKey => _files.HasKey;

    public override async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var pins = await HostKeyPins.LoadAsync(_hostKeys, _knownHosts, cancellationToken);
        var files = await _files.MakeAsync(context, cancellationToken);
        using var identity = await PinnedSsh.ReadIdentityAsync(_privateKey!, _passphrase, cancellationToken);
        await context.RunPartsAsync(
            _targets.Keys,
            name =>
                _limit.RunAsync(
                    token =>
                        DeployAsync(
                            new PinnedSsh(_targets[name], pins.For(_targets[name]), identity),
                            files,
                            context,
                            token
                        ),
                    cancellationToken
                ),
            cancellationToken
        );
    }

    // False if the server has no SFTP, or one that cannot replace a file in one step.
    private static async Task<bool> TryUploadOverSftpAsync(
        PinnedSsh server,
        IReadOnlyList<RemoteFile> files,
        CancellationToken cancellationToken
    )
    {
        SftpClient sftp;
        try
        {
            sftp = await server.ConnectAsync(info => new SftpClient(info), cancellationToken);
        }
        catch (SshException) when (server.HasLoggedIn)
        {
            return false;
        }

        using (sftp)
            return await SftpUpload.TryPutAsync(sftp, files, cancellationToken);
    }

    private async Task DeployAsync(
        PinnedSsh server,
        IReadOnlyList<RemoteFile> files,
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var isUploaded = files.Count == 0 || await TryUploadOverSftpAsync(server, files, cancellationToken);
        if (isUploaded && _commands.Count == 0)
            return;
        using var client = await server.ConnectAsync(info => new SshClient(info), cancellationToken);
        var shell = new RemoteShell(client, _time);
        if (!isUploaded)
            await ShellUpload.PutAsync(shell, files, cancellationToken);
        var output = "";
        var error = "";
        foreach (var command in _commands)
        {
            var result = await shell.RunAsync(command, input: [], cancellationToken);
            output = output + result.Output;
            error = error + result.Error;
            context.ReportOutput(
                result.ExitCode,
                HookProcess.Hide(output, context.Certificate, []),
                HookProcess.Hide(error, context.Certificate, [])
            );
            cancellationToken.ThrowIfCancellationRequested();
            if (result.ExitCode != 0)
            {
                throw HookProcess.Failure(
                    result.ExitCode ?? 255,
                    HookProcess.Hide(result.Error, context.Certificate, [])
                );
            }
        }
    }

    private void ReadTargets(StepSettings settings)
    {
        var hosts = settings.GetStrings("hosts");
        var user = settings.GetString("user");
        if (hosts.Count is 0 or > MaxHosts)
            settings.ReportProblem("hosts", $"has {hosts.Count} hosts, and must have 1 to {MaxHosts}.");
        foreach (var text in hosts.Take(MaxHosts).Select(text => text.Trim()))
        {
            var at = text.LastIndexOf('@');
            if (
                Endpoints.Parse(text[(at + 1)..], 22) is var (host, port)
                && (at > 0 ? text[..at] : user) is { Length: <= 256 } name
                && !name.Any(c => c == ':' || char.IsControl(c))
            )
            {
                _targets[text] = new SshTarget(name, host, port);
            }
            else
            {
                settings.ReportProblem(
                    "hosts",
                    $"has '{Text.Excerpt(text[(at + 1)..], 80)}', which must be user@host or user@host:port. The setting user may give the user instead."
                );
            }
        }
    }

    private void CheckPins(StepSettings settings)
    {
        if (_hostKeys.Count > 5 * MaxHosts)
        {
            settings.ReportProblem("hostKeys", $"has over {5 * MaxHosts} entries. Use a knownHostsFile.");
            return;
        }

        var pins = new HostKeyPins();
        foreach (var _ in _hostKeys.Where(text => !pins.TryAdd(text)))
        {
            settings.ReportProblem(
                "hostKeys",
                "has an entry that is neither a line of ssh-keyscan, a whole public key nor a SHA256: fingerprint."
            );
        }
        foreach (var (name, _) in _targets.Where(target => _knownHosts is null && pins.For(target.Value).Count == 0))
        {
            settings.ReportProblem(
                "hostKeys",
                $"pins no key for {name}. Give what ssh-keyscan prints for that name and port, its SHA256: fingerprint, or a knownHostsFile."
            );
        }
    }
}
