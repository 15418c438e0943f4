using System.Net.Sockets;
using FluentFTP;
using FluentFTP.Exceptions;

namespace CertLifecycle.RemoteHttp;

/// <summary>The <c>ftp</c> validator.</summary>
internal sealed class FtpValidator(StepSettings settings, IServiceProvider services)
    : RemoteFolderValidator(settings, services, "ftps", "ftp", "ftpes")
{
    public const string Type = "ftp";
    private const int DefaultPort = 21;
    private const int ImplicitTlsPort = 990;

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
        var port = Url.Port < 0 ? DefaultPort : Url.Port;
        var address = await HappyEyeballs.ChooseAddressAsync(Url.IdnHost, port, cancellationToken);
        var isIPv6 = Url.HostNameType == UriHostNameType.IPv6 || address?.AddressFamily == AddressFamily.InterNetworkV6;
        var config = new FtpConfig
        {
            EncryptionMode = ChooseEncryption(),
            CustomStream = typeof(SessionResumingTlsStream),
            CustomStreamConfig = new SessionResumingTlsStream.Settings(Url.IdnHost, accepts),

            // Both types connect to the control connection's address, whichever one a server behind NAT names.
            DataConnectionType = isIPv6 ? FtpDataConnectionType.EPSV : FtpDataConnectionType.PASVEX,
        };

        var client = new AsyncFtpClient(
            address?.ToString() ?? Url.IdnHost,
            User ?? "anonymous",
            password,
            port,
            config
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

    private FtpEncryptionMode ChooseEncryption()
    {
        if (Url.Scheme == "ftp")
            return FtpEncryptionMode.None;

        return Url.Port == ImplicitTlsPort ? FtpEncryptionMode.Implicit : FtpEncryptionMode.Explicit;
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
            var reply = await client.Execute($"MKD {path}", cancellationToken);
            if (!reply.Success)
                throw Failure(path, reply.Message);

            await SetModeAsync(path, "755", cancellationToken);
            return true;
        }

        public async Task PutAsync(string path, byte[] content, CancellationToken cancellationToken)
        {
            try
            {
                // A TLS 1.3 ticket resumes only one data connection, so each further upload needs a new login.
                if (_hasUploaded && client.IsEncrypted)
                {
                    await client.Disconnect(cancellationToken);
                    await client.Connect(cancellationToken);
                }

                _hasUploaded = true;
                var status = await client.UploadBytes(content, path, FtpRemoteExists.NoCheck, token: cancellationToken);
                if (status != FtpStatus.Success)
                    throw Failure(path, client.LastReply.Message);
            }
            catch (FtpException exception)
            {
                throw Failure(path, exception.GetBaseException().Message);
            }

            await SetModeAsync(path, "644", cancellationToken);
        }

        public async Task DeleteFileAsync(string path, CancellationToken cancellationToken)
        {
            var reply = await client.Execute($"DELE {path}", cancellationToken);
            if (!reply.Success && await client.FileExists(path, cancellationToken))
                throw Failure(path, reply.Message);
        }

        // The library's own method would also delete the folder's content.
        public async Task<bool> TryDeleteFolderAsync(string path, CancellationToken cancellationToken)
        {
            var reply = await client.Execute($"RMD {path}", cancellationToken);
            return reply.Success;
        }

        public ValueTask DisposeAsync() => client.DisposeAsync();

        private static CertLifecycleException Failure(string path, string cause) =>
            new(ErrorKind.Unavailable, $"'{path}' cannot be written: {cause}");

        // Many servers make files private by default. The reply is ignored, since a server that does not know the
        // command has no modes.
        private async Task SetModeAsync(string path, string mode, CancellationToken cancellationToken) =>
            await client.Execute($"SITE CHMOD {mode} {path}", cancellationToken);
    }
}
