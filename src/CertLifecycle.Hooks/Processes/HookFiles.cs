using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>
/// The files of a certificate for one hook: a sink's where there are any, otherwise private ones that last as long as
/// this.
/// </summary>
internal sealed class HookFiles(DeliveryContext context) : IDisposable
{
    private static readonly (string Kind, string Name, string LegoEnding)[] Kinds =
    [
        (SinkOutput.PemCertificate, "cert.pem", ""),
        (SinkOutput.PemChain, "chain.pem", ".issuer.crt"),
        (SinkOutput.PemFullChain, "fullchain.pem", ".crt"),
        (SinkOutput.PemKey, "privkey.pem", ".key"),
    ];

    private DirectoryInfo? _folder;

    /// <summary>What lego calls the certificate's files, less their endings.</summary>
    public string BaseName => context.ResolveName("{order}");

    /// <summary>Null for a key that is not at hand.</summary>
    public string? Find(string kind) =>
        FromSink(kind) ?? Make(kind, Path.Combine(BaseName, Array.Find(Kinds, known => known.Kind == kind).Name));

    /// <summary>A file under lego's name for it, in <paramref name="folder"/> if a sink has put it there.</summary>
    public string? FindAsLego(string kind, string folder)
    {
        var name = BaseName + Array.Find(Kinds, known => known.Kind == kind).LegoEnding;
        return Written(kind).FirstOrDefault(path => path == context.ResolvePath(Path.Combine(folder, name)))
            ?? Make(kind, Path.Combine("certificates", name));
    }

    /// <summary>A folder with the four files under certbot's names.</summary>
    public string FindLineage() =>
        Written(SinkOutput.PemFullChain)
            .Select(Path.GetDirectoryName)
            .FirstOrDefault(folder =>
                Kinds.All(file =>
                    Written(file.Kind).Contains(Path.Combine(folder!, file.Name))
                    || (file.Kind == SinkOutput.PemKey && !context.Certificate.HasPrivateKey)
                )
            )
        ?? Path.GetDirectoryName(Kinds.Select(file => Make(file.Kind, Path.Combine(BaseName, file.Name))).ToList()[0])!;

    public string? FromSink(string kind) => Written(kind).FirstOrDefault();

    /// <summary>Writes a private file, unless that has been done.</summary>
    public string Put(string name, Func<byte[]> content)
    {
        var path = Path.Combine((_folder ??= Directory.CreateTempSubdirectory("certlifecycle-")).FullName, name);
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
            // The hook has removed it or given it away, which is no failure of the hook.
        }
    }

    // An earlier hook may have moved one away.
    private IEnumerable<string> Written(string kind) =>
        context.Outputs.Where(output => output.Kind == kind).Select(output => output.Location).Where(File.Exists);

    private string? Make(string kind, string name) =>
        kind == SinkOutput.PemKey && !context.Certificate.HasPrivateKey
            ? null
            : Put(name, () => Encoding.ASCII.GetBytes(
                    kind switch
                    {
                        SinkOutput.PemCertificate => context.Certificate.ExportCertificatePem(),
                        SinkOutput.PemChain => context.Certificate.ExportChainPem(),
                        SinkOutput.PemFullChain => context.Certificate.ExportFullChainPem(),
                        _ => context.Certificate.ExportPrivateKeyPem(),
                    }
                ));
}
