using Renci.SshNet;
using Renci.SshNet.Common;

namespace CertLifecycle.RemoteHttp;

/// <summary>The <c>sftp</c> validator.</summary>
internal sealed class SftpValidator : RemoteFolderValidator
{
    public const string Type = "sftp";
    private const int DefaultPort = 22;
    private const int MaxHostKeys = 100;

    private readonly SshTarget _target;
    private readonly IReadOnlyList<string> _hostKeys;
    private readonly string? _knownHosts;
    private readonly Secret? _privateKey;
    private readonly Secret? _passphrase;

    public SftpValidator(StepSettings settings, IServiceProvider services)
        : base(settings, services, "sftp")
    {
        _target = new SshTarget(User ?? "", Url.IdnHost, Url.Port < 0 ? DefaultPort : Url.Port);
        _hostKeys = settings.GetStrings("hostKeys");
        _knownHosts = settings.GetPath("knownHostsFile");
        _privateKey = settings.GetSecret("privateKey");
        _passphrase = settings.GetSecret("passphrase");

        if (!HasValidPins())
        {
            settings.ReportProblem(
                "hostKeys",
                $"must pin a key for {Url.Authority}. Give what ssh-keyscan prints for that name and port, "
                    + "its SHA256: fingerprint, or a knownHostsFile."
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
        var password = Password is null ? null : await Password.RevealAsync(cancellationToken);

        var server = new PinnedSsh(_target, pins.For(_target), identity, password);
        var client = await server.ConnectAsync(info => new SftpClient(info), cancellationToken);
        return new Connection(client);
    }

    private bool HasValidPins()
    {
        var pins = new HostKeyPins();
        if (_hostKeys.Count > MaxHostKeys || !_hostKeys.All(pins.TryAdd))
            return false;

        return _knownHosts is not null || pins.For(_target).Count > 0;
    }

    private sealed class Connection(SftpClient client) : IRemoteFolder
    {
        // The library takes a mode's octal digits as a decimal number.
        private const short FolderMode = 755;
        private const short FileMode = 644;

        public async Task<bool?> ExistsAsync(string path, bool isFolder, CancellationToken cancellationToken) =>
            await client.ExistsAsync(path, cancellationToken);

        public async Task<bool> MakeFolderAsync(string path, CancellationToken cancellationToken)
        {
            await CreateAsync(
                path,
                FolderMode,
                client.CreateDirectoryAsync(path, cancellationToken),
                cancellationToken
            );
            return true;
        }

        public Task PutAsync(string path, byte[] content, CancellationToken cancellationToken)
        {
            var upload = client.UploadFileAsync(new MemoryStream(content), path, cancellationToken);
            return CreateAsync(path, FileMode, upload, cancellationToken);
        }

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

        private async Task CreateAsync(string path, short mode, Task creation, CancellationToken cancellationToken)
        {
            try
            {
                await creation;
            }
            catch (SshException exception)
            {
                throw new CertLifecycleException(
                    ErrorKind.Unavailable,
                    $"'{path}' cannot be written: {exception.Message}"
                );
            }

            try
            {
                await Task.Run(() => client.ChangePermissions(path, mode), cancellationToken)
                    .WaitAsync(cancellationToken);
            }
            catch (SshException)
            {
                // Not every server has modes to set.
            }
        }
    }
}
