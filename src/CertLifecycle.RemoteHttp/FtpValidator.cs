using FluentFTP;
using FluentFTP.Exceptions;

namespace CertLifecycle.RemoteHttp;

/// <summary>The <c>ftp</c> validator.</summary>
internal sealed class FtpValidator(StepSettings settings, IServiceProvider services)
    : RemoteFolderValidator(settings, services, "ftps", "ftp", "ftpes")
{
    public const string Type = "ftp";
    private const int ImplicitPort = 990;

    private readonly ServerTrust _trust = new(settings);

    protected override async Task<IRemoteFolder> ConnectAsync(CancellationToken cancellationToken)
    {
        var password = Password is null ? "" : await Password.RevealAsync(cancellationToken);
        if (password.Any(char.IsControl))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The password has a line break, which FTP cannot carry."
            );
        }
        var accepts = await _trust.CreateCallbackAsync(cancellationToken);
        var client = new AsyncFtpClient(
            Url.IdnHost,
            User ?? "anonymous",
            password,
            Url.Port < 0 ? 21 : Url.Port,
            new FtpConfig
            {
                EncryptionMode =
                    Url.Scheme == "ftp" ? FtpEncryptionMode.None
                    : Url.Port == ImplicitPort ? FtpEncryptionMode.Implicit
                    : FtpEncryptionMode.Explicit,
                CustomStream = typeof(ResumingTls),
                CustomStreamConfig = new ResumingTls.Settings(accepts),

                // The control connection's address serves for data too, whichever one a server behind NAT names.
                DataConnectionType =
                    Url.HostNameType == UriHostNameType.IPv6
                        ? FtpDataConnectionType.EPSV
                        : FtpDataConnectionType.PASVEX,
            }
        );
        try
        {
            await client.Connect(cancellationToken);
            return new Connection(client);
        }
        catch
        {
            await client.DisposeAsync();
            throw;
        }
    }

    private sealed class Connection(AsyncFtpClient client) : IRemoteFolder
    {
        private bool _hasUploaded;

        public async Task<bool?> ExistsAsync(string path, bool isFolder, CancellationToken cancellationToken) =>
            isFolder
                ? await client.DirectoryExists(path, cancellationToken)
                : await client.FileExists(path, cancellationToken);

        public async Task<bool> MakeFolderAsync(string path, CancellationToken cancellationToken)
        {
            if (await client.Execute($"MKD {path}", cancellationToken) is { Success: false } refusal)
                throw Failure(path, refusal.Message);
            await OpenUpAsync(path, "755", cancellationToken);
            return true;
        }

        public async Task PutAsync(string path, byte[] content, CancellationToken cancellationToken)
        {
            try
            {
                // A ticket of TLS 1.3 resumes one data connection only, and a new login brings the next.
                if (_hasUploaded && client.IsEncrypted)
                {
                    await client.Disconnect(cancellationToken);
                    await client.Connect(cancellationToken);
                }

                _hasUploaded = true;
                if (
                    await client.UploadBytes(content, path, FtpRemoteExists.NoCheck, token: cancellationToken)
                    != FtpStatus.Success
                )
                {
                    throw Failure(path, client.LastReply.Message);
                }
            }
            catch (FtpException exception)
            {
                throw Failure(path, exception.GetBaseException().Message);
            }

            await OpenUpAsync(path, "644", cancellationToken);
        }

        public async Task DeleteFileAsync(string path, CancellationToken cancellationToken)
        {
            if (
                await client.Execute($"DELE {path}", cancellationToken) is { Success: false } refusal
                && await client.FileExists(path, cancellationToken)
            )
            {
                throw Failure(path, refusal.Message);
            }
        }

        // The library's own call would remove what is in it too.
        public async Task<bool> TryDeleteFolderAsync(string path, CancellationToken cancellationToken) =>
            (await client.Execute($"RMD {path}", cancellationToken)).Success;

        public ValueTask DisposeAsync() => client.DisposeAsync();

        private static CertLifecycleException Failure(string path, string cause) =>
            new(ErrorKind.Unavailable, $"'{path}' cannot be written: {cause}");

        // Many servers make files private by default. One that does not know the command has no modes to set.
        private async Task OpenUpAsync(string path, string mode, CancellationToken cancellationToken) =>
            await client.Execute($"SITE CHMOD {mode} {path}", cancellationToken);
    }
}
