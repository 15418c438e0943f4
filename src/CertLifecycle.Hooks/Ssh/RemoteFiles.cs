using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>One file to upload.</summary>
internal sealed record RemoteFile(string Path, byte[] Content, bool IsPrivate);

/// <summary>The files that an SSH hook's settings ask for.</summary>
internal sealed class RemoteFiles
{
    private const int MaxCopySize = 8 * 1024 * 1024;
    private static readonly string[] Public = ["certificatePath", "chainPath", "fullChainPath"];
    private static readonly string[] Private = ["keyPath", "combinedPath", "pkcs12Path", "jksPath"];

    private readonly List<(string Setting, string Path)> _paths = [];
    private readonly Secret? _pkcs12Password;

    public RemoteFiles(StepSettings settings)
    {
        _pkcs12Password = settings.GetSecret("pkcs12Password");
        foreach (var setting in Public.Concat(Private))
        {
            if (settings.GetString(setting) is not { } path)
                continue;
            if (
                path.Length > 4096
                || path.Any(char.IsControl)
                || path.EndsWith('/')
                || _paths.Exists(other => other.Path == path)
            )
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
            _paths.Add((setting, path));
        }
    }

    public bool IsEmpty => _paths.Count == 0;

    public bool HasKey => _paths.Exists(file => Private.Contains(file.Setting));

    public async Task<IReadOnlyList<RemoteFile>> MakeAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var certificate = context.Certificate;
        List<RemoteFile> files = [];
        foreach (var (setting, path) in _paths)
        {
            var content = setting switch
            {
                "certificatePath" => Encoding.ASCII.GetBytes(certificate.ExportCertificatePem()),
                "chainPath" => Encoding.ASCII.GetBytes(certificate.ExportChainPem()),
                "fullChainPath" => Encoding.ASCII.GetBytes(certificate.ExportFullChainPem()),
                "jksPath" => await CopyAsync(
                    SinkOutput.Jks,
                    "jksPath uploads what a JKS sink has written, and none has. Add one."
                ),
                "pkcs12Path" when _pkcs12Password is null => await CopyAsync(
                    SinkOutput.Pkcs12,
                    "pkcs12Path uploads what a PKCS#12 sink has written, and none has. Add one, or set pkcs12Password."
                ),
                _ when !certificate.HasPrivateKey => throw new CertLifecycleException(
                    ErrorKind.Delivery,
                    $"{setting} needs the key, which is not in the store. Keep ReuseDays above 0, and force a renewal."
                ),
                "keyPath" => Encoding.ASCII.GetBytes(certificate.ExportPrivateKeyPem()),
                "combinedPath" => Encoding.ASCII.GetBytes(
                    certificate.ExportFullChainPem() + certificate.ExportPrivateKeyPem()
                ),
                _ => new Pkcs12Writer(await _pkcs12Password!.RevealAsync(cancellationToken), isLegacy: false)
                    .Add(certificate, context.FriendlyName)
                    .Encode(),
            };

            // Both SFTP and the shell start in the user's home.
            files.Add(
                new RemoteFile(
                    context.ResolveName(path.StartsWith("~/", StringComparison.Ordinal) ? path[2..] : path),
                    content,
                    Private.Contains(setting)
                )
            );
        }

        return files;

        Task<byte[]> CopyAsync(string kind, string missing) =>
            TextFile.ReadBytesAsync(
                context.Outputs.FirstOrDefault(output => output.Kind == kind)?.Location
                    ?? throw new CertLifecycleException(ErrorKind.Delivery, missing),
                MaxCopySize,
                "to be uploaded",
                cancellationToken
            );
    }
}
