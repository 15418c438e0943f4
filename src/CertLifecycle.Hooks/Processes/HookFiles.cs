using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>
/// Provides the files of a certificate for one run of a hook. It uses those that a sink has written, and otherwise
/// writes private temporary files, which are deleted on disposal.
/// </summary>
internal sealed class HookFiles(DeliveryContext context) : IDisposable
{
    private static readonly PemFile[] PemFiles =
    [
        new(SinkOutput.PemCertificate, "cert.pem", LegoEnding: ""),
        new(SinkOutput.PemChain, "chain.pem", ".issuer.crt"),
        new(SinkOutput.PemFullChain, "fullchain.pem", ".crt"),
        new(SinkOutput.PemKey, "privkey.pem", ".key"),
    ];

    private DirectoryInfo? _folder;

    /// <summary>The name that lego gives the certificate's files, without their endings.</summary>
    public string BaseName => context.ResolveName("{order}");

    /// <summary>Returns the path of a PEM file, or null for a key that is not available.</summary>
    public string? Find(string kind) => FromSink(kind) ?? WriteUnderCertbotName(PemFileOf(kind));

    /// <summary>A file under lego's name for it, in <paramref name="folder"/> if a sink has put it there.</summary>
    public string? FindAsLego(string kind, string folder)
    {
        var name = BaseName + PemFileOf(kind).LegoEnding;
        var written = SinkFiles(kind).FirstOrDefault(path => path == context.ResolvePath(Path.Combine(folder, name)));
        return written ?? WritePem(kind, Path.Combine("certificates", name));
    }

    /// <summary>Returns a folder that has the four files under certbot's names.</summary>
    public string FindLineage()
    {
        var sinkFolders = SinkFiles(SinkOutput.PemFullChain).Select(Path.GetDirectoryName).OfType<string>();
        if (sinkFolders.FirstOrDefault(IsLineage) is { } folder)
            return folder;

        var paths = Array.ConvertAll(PemFiles, WriteUnderCertbotName);
        return Path.GetDirectoryName(paths[0])!;
    }

    public string? FromSink(string kind) => SinkFiles(kind).FirstOrDefault();

    /// <summary>Writes a private temporary file unless it exists already, and returns its path.</summary>
    public string Put(string name, Func<byte[]> content)
    {
        _folder ??= Directory.CreateTempSubdirectory("certlifecycle-");
        var path = Path.Combine(_folder.FullName, name);
        if (File.Exists(path))
            return path;

        PrivateFiles.CreateDirectory(Path.GetDirectoryName(path)!);
        using var file = PrivateFiles.CreateNew(path);
        file.Write(content());
        return path;
    }

    public void Dispose()
    {
        try
        {
            _folder?.Delete(recursive: true);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            // The hook has removed the folder or changed its owner, which does not make the hook a failure.
        }
    }

    private static PemFile PemFileOf(string kind) => PemFiles.First(file => file.Kind == kind);

    // An earlier hook may have moved a file away.
    private IEnumerable<string> SinkFiles(string kind) =>
        context.Outputs.Where(output => output.Kind == kind).Select(output => output.Location).Where(File.Exists);

    private bool IsLineage(string folder) =>
        PemFiles.All(file => SinkFiles(file.Kind).Contains(Path.Combine(folder, file.Name)) || IsMissingKey(file.Kind));

    private bool IsMissingKey(string kind) => kind == SinkOutput.PemKey && !context.Certificate.HasPrivateKey;

    private string? WriteUnderCertbotName(PemFile file) => WritePem(file.Kind, Path.Combine(BaseName, file.Name));

    private string? WritePem(string kind, string name) =>
        IsMissingKey(kind) ? null : Put(name, () => Encoding.ASCII.GetBytes(ExportPem(kind)));

    private string ExportPem(string kind) =>
        kind switch
        {
            SinkOutput.PemCertificate => context.Certificate.ExportCertificatePem(),
            SinkOutput.PemChain => context.Certificate.ExportChainPem(),
            SinkOutput.PemFullChain => context.Certificate.ExportFullChainPem(),
            _ => context.Certificate.ExportPrivateKeyPem(),
        };

    private sealed record PemFile(string Kind, string Name, string LegoEnding);
}
