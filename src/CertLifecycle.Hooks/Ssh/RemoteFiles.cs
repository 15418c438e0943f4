using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>One file to upload.</summary>
internal sealed record RemoteFile(string Path, byte[] Content, bool IsPrivate)
{
    private const short PrivateMode = 600;
    private const short PublicMode = 644;

    /// <summary>The mode for a file that does not exist yet, with its octal digits as a decimal number.</summary>
    public short NewFileMode => IsPrivate ? PrivateMode : PublicMode;
}

/// <summary>The files that an SSH hook's settings ask for.</summary>
internal sealed class RemoteFiles
{
    private const int MaxCopySize = 8 * 1024 * 1024;
    private const int MaxPathLength = 4096;
    private static readonly string[] PublicSettings = ["certificatePath", "chainPath", "fullChainPath"];
    private static readonly string[] PrivateSettings = ["keyPath", "combinedPath", "pkcs12Path", "jksPath"];

    private readonly List<(string Setting, string Path)> _paths = [];
    private readonly Secret? _pkcs12Password;

    public RemoteFiles(StepSettings settings)
    {
        _pkcs12Password = settings.GetSecret("pkcs12Password");
        foreach (var setting in PublicSettings.Concat(PrivateSettings))
        {
            if (settings.GetString(setting) is not { } path)
                continue;

            CheckPath(settings, setting, path);
            _paths.Add((setting, path));
        }
    }

    public bool IsEmpty => _paths.Count == 0;

    public bool HasKey => _paths.Exists(file => PrivateSettings.Contains(file.Setting));

    public async Task<IReadOnlyList<RemoteFile>> MakeAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        List<RemoteFile> files = [];
        foreach (var (setting, path) in _paths)
        {
            var content = await GetContentAsync(setting, context, cancellationToken);

            // Both SFTP and the shell start in the user's home.
            var remotePath = path.StartsWith("~/", StringComparison.Ordinal) ? path[2..] : path;
            files.Add(new RemoteFile(context.ResolveName(remotePath), content, PrivateSettings.Contains(setting)));
        }

        return files;
    }

    private void CheckPath(StepSettings settings, string setting, string path)
    {
        var isFilePath = path.Length <= MaxPathLength && !path.Any(char.IsControl) && !path.EndsWith('/');
        var isTaken = _paths.Exists(other => other.Path == path);
        if (!isFilePath || isTaken)
        {
            settings.ReportProblem(
                setting,
                "must be the path of a file, on one line, in at most 4096 characters, and not another setting's too."
            );
        }

        if (settings.IsSplit && !path.Contains("{order}", StringComparison.OrdinalIgnoreCase))
        {
            settings.ReportProblem(
                setting,
                "would be one file for all the certificates of a split renewal. Put {order} into it."
            );
        }
    }

    private async Task<byte[]> GetContentAsync(
        string setting,
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var certificate = context.Certificate;
        return setting switch
        {
            "certificatePath" => Encoding.ASCII.GetBytes(certificate.ExportCertificatePem()),
            "chainPath" => Encoding.ASCII.GetBytes(certificate.ExportChainPem()),
            "fullChainPath" => Encoding.ASCII.GetBytes(certificate.ExportFullChainPem()),
            "jksPath" => await ReadSinkFileAsync(
                SinkOutput.Jks,
                "jksPath uploads what a JKS sink has written, and none has. Add one."
            ),
            "pkcs12Path" when _pkcs12Password is null => await ReadSinkFileAsync(
                SinkOutput.Pkcs12,
                "pkcs12Path uploads what a PKCS#12 sink has written, and none has. Add one, or set pkcs12Password."
            ),
            _ => await ExportWithKeyAsync(setting, context, cancellationToken),
        };

        Task<byte[]> ReadSinkFileAsync(string kind, string errorIfMissing)
        {
            var path = context.Outputs.FirstOrDefault(output => output.Kind == kind)?.Location
                ?? throw new CertLifecycleException(ErrorKind.Delivery, errorIfMissing);
            return TextFile.ReadBytesAsync(path, MaxCopySize, "to be uploaded", cancellationToken);
        }
    }

    private async Task<byte[]> ExportWithKeyAsync(
        string setting,
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var certificate = context.Certificate;
        if (!certificate.HasPrivateKey)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"{setting} needs the key, which is not in the store. Keep ReuseDays above 0, and force a renewal."
            );
        }

        if (setting == "keyPath")
            return Encoding.ASCII.GetBytes(certificate.ExportPrivateKeyPem());
        if (setting == "combinedPath")
            return Encoding.ASCII.GetBytes(certificate.ExportFullChainPem() + certificate.ExportPrivateKeyPem());

        var password = await _pkcs12Password!.RevealAsync(cancellationToken);
        return new Pkcs12Writer(password, isLegacy: false).Add(certificate, context.FriendlyName).Encode();
    }
}
