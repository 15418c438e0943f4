using Renci.SshNet;
using Renci.SshNet.Common;

namespace CertLifecycle.Hooks;

/// <summary>The <c>ssh</c> hook.</summary>
internal sealed class SshHook : DeployingHook
{
    public const string Type = "ssh";
    private const int MaxHosts = 1000;
    private const int MaxCommands = 100;
    private const int MaxHostKeys = 5 * MaxHosts;
    private const int MaxUserLength = 256;
    private const int DefaultPort = 22;

    // As OpenSSH's client reports a command that ended without an exit code.
    private const int UnknownExitCode = 255;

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

        CheckCommands(settings);
        CheckPins(settings);
    }

    public override DeliveryScope DefaultScope => DeliveryScope.Cluster;

    public override bool ExportsKey => _files.HasKey;

    public override async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var pins = await HostKeyPins.LoadAsync(_hostKeys, _knownHosts, cancellationToken);
        var files = await _files.MakeAsync(context, cancellationToken);
        using var identity = await PinnedSsh.ReadIdentityAsync(_privateKey!, _passphrase, cancellationToken);

        await context.RunPartsAsync(_targets.Keys, DeployToHostAsync, cancellationToken);

        Task DeployToHostAsync(string name)
        {
            var target = _targets[name];
            var server = new PinnedSsh(target, pins.For(target), identity);
            return _limit.RunAsync(token => DeployAsync(server, files, context, token), cancellationToken);
        }
    }

    private static SshTarget? ParseTarget(string? user, string endpoint)
    {
        if (user is not { Length: <= MaxUserLength } || user.Any(c => c == ':' || char.IsControl(c)))
            return null;

        return Endpoints.Parse(endpoint, DefaultPort) is { } server
            ? new SshTarget(user, server.Host, server.Port)
            : null;
    }

    // Returns false if the server has no SFTP, or its SFTP cannot replace a file atomically.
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

        await RunCommandsAsync(shell, context, cancellationToken);
    }

    private async Task RunCommandsAsync(RemoteShell shell, DeliveryContext context, CancellationToken cancellationToken)
    {
        var output = "";
        var error = "";
        foreach (var command in _commands)
        {
            var result = await shell.RunAsync(command, input: [], cancellationToken);
            output += result.Output;
            error += result.Error;
            context.ReportOutput(result.ExitCode, HideKey(output), HideKey(error));

            cancellationToken.ThrowIfCancellationRequested();
            if (result.ExitCode != 0)
                throw HookProcess.Failure(result.ExitCode ?? UnknownExitCode, HideKey(result.Error));
        }

        string HideKey(string text) => HookProcess.Hide(text, context.Certificate, secrets: []);
    }

    private void ReadTargets(StepSettings settings)
    {
        var hosts = settings.GetStrings("hosts");
        var defaultUser = settings.GetString("user");
        if (hosts.Count is 0 or > MaxHosts)
            settings.ReportProblem("hosts", $"has {hosts.Count} hosts, and must have 1 to {MaxHosts}.");

        foreach (var text in hosts.Take(MaxHosts).Select(text => text.Trim()))
        {
            var at = text.LastIndexOf('@');
            var user = at > 0 ? text[..at] : defaultUser;
            var endpoint = text[(at + 1)..];
            if (ParseTarget(user, endpoint) is { } target)
            {
                _targets[text] = target;
            }
            else
            {
                settings.ReportProblem(
                    "hosts",
                    $"has '{Text.Excerpt(endpoint, 80)}', which must be user@host or user@host:port. "
                        + "The setting user may give the user instead."
                );
            }
        }
    }

    private void CheckCommands(StepSettings settings)
    {
        if (_files.IsEmpty && _commands.Count == 0)
            settings.ReportProblem("commands", "is missing, and no file has a path, so there is nothing to do.");

        foreach (var (index, command) in _commands.Index())
        {
            var problem =
                index == MaxCommands
                    ? $"is one more than the limit of {MaxCommands}."
                    : ShellCommand.Check(command, isHook: true);
            if (problem is not null)
                settings.ReportProblem("commands", $"has one that {problem}");
        }
    }

    private void CheckPins(StepSettings settings)
    {
        if (_hostKeys.Count > MaxHostKeys)
        {
            settings.ReportProblem("hostKeys", $"has over {MaxHostKeys} entries. Use a knownHostsFile.");
            return;
        }

        var pins = new HostKeyPins();
        foreach (var hostKey in _hostKeys)
        {
            if (!pins.TryAdd(hostKey))
            {
                settings.ReportProblem(
                    "hostKeys",
                    "has an entry that is neither a line of ssh-keyscan, a whole public key nor a SHA256: fingerprint."
                );
            }
        }

        // The file is read only when the hook runs, and may pin any of the hosts.
        if (_knownHosts is not null)
            return;

        foreach (var (name, target) in _targets)
        {
            if (pins.For(target).Count == 0)
            {
                settings.ReportProblem(
                    "hostKeys",
                    $"pins no key for {name}. Give what ssh-keyscan prints for that name and port, "
                        + "its SHA256: fingerprint, or a knownHostsFile."
                );
            }
        }
    }
}
