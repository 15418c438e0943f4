using Renci.SshNet;
using Renci.SshNet.Common;

namespace CertLifecycle.RemoteHttp;

/// <summary>The <c>sftp</c> validator.</summary>
internal sealed class SftpValidator : RemoteFolderValidator
{
    public const string Type = "sftp";

    private readonly SshTarget _target;
    private readonly IReadOnlyList<string> _hostKeys;
    private readonly string? _knownHosts;
    private readonly Secret? _privateKey;
    private readonly Secret? _passphrase;

    public SftpValidator(StepSettings settings, IServiceProvider services)
        : base(settings, services, "sftp")
    {
        _target = new SshTarget(User ?? "", Url.IdnHost, Url.Port < 0 ? 22 : Url.Port);
        _hostKeys = settings.GetStrings("hostKeys");
        _knownHosts = settings.GetPath("knownHostsFile");
        _privateKey = settings.GetSecret("privateKey");
        _passphrase = settings.GetSecret("passphrase");
        var pins = new HostKeyPins();
        if (
            _hostKeys.Count > 100
            || !_hostKeys.All(pins.TryAdd)
            || (_knownHosts is null && pins.For(_target).Count == 0)
        )
        {
            settings.ReportProblem(
                "hostKeys",
                $"must pin a key for {Url.Authority}. Give what ssh-keyscan prints for that name and port, its SHA256: fingerprint, or a knownHostsFile."
            );
        }
        if (User is null || (Password is null && _privateKey is null))
            settings.ReportProblem("user", "must be given, with a password or a privateKey.");
    }

    protected override async Task<IRemoteFolder> ConnectAsync(CancellationToken cancellationToken)
    {
        var pins = await HostKeyPins.LoadAsync(_hostKeys, _knownHosts, cancellationToken);
        using var identity = _privateKey is null
            ? null
            : await PinnedSsh.ReadIdentityAsync(_privateKey, _passphrase, cancellationToken);
        var server = new PinnedSsh(
            _target,
            pins.For(_target),
            identity,
            Password is null ? null : await Password.RevealAsync(cancellationToken)
        );
        return new Connection(await server.ConnectAsync(info => new SftpClient(info), cancellationToken));
    }

    private sealed class Connection(SftpClient client) : IRemoteFolder
    {
        public async Task<bool?> ExistsAsync(string path, bool isFolder, CancellationToken cancellationToken) =>
            await client.ExistsAsync(path, cancellationToken);

        public async Task<bool> MakeFolderAsync(string path, CancellationToken cancellationToken)
        {
            await MakeAsync(path, 755, client.CreateDirectoryAsync(path, cancellationToken), cancellationToken);
            return true;
        }

        public Task PutAsync(string path, byte[] content, CancellationToken cancellationToken) =>
            MakeAsync(
                path,
                644,
                client.UploadFileAsync(new MemoryStream(content), path, cancellationToken),
                cancellationToken
            );

        public async Task DeleteFileAsync(string path, CancellationToken cancellationToken)
        {
            if (await client.ExistsAsync(path, cancellationToken))
                await client.DeleteFileAsync(path, cancellationToken);
        }

        public async Task<bool> TryDeleteFolderAsync(string path, CancellationToken cancellationToken)
        {
            try
            {
                await client.DeleteDirectoryAsync(path, cancellationToken);
                return true;
            }
            catch (SshException)
            {
                return false;
            }
        }

        public ValueTask DisposeAsync()
        {
            client.Dispose();
            return default;
        }

        // The library takes a mode's octal digits as a decimal number.
        private async Task MakeAsync(string path, short mode, Task making, CancellationToken cancellationToken)
        {
            try
            {
                await making;
                await Task.Run(() => client.ChangePermissions(path, mode), cancellationToken)
                    .WaitAsync(cancellationToken);
            }
            catch (SshException exception) when (!making.IsCompletedSuccessfully)
            {
                throw new CertLifecycleException(
                    ErrorKind.Unavailable,
                    $"'{path}' cannot be written: {exception.Message}"
                );
            }
            catch (SshException)
            {
                // Not every server has modes to set.
            }
        }
    }
}
