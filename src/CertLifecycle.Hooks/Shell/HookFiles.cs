using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>The PEM files of a certificate for one hook: a sink's where there are any, otherwise private ones that last as long as this.</summary>
internal sealed class HookFiles : IDisposable
{
    private readonly DeliveryContext _context;
    private DirectoryInfo? _folder;

    public HookFiles(DeliveryContext context)
    {
        _context = context;
        var certificate = context.Certificate;
        try
        {
            Certificate = Find(SinkOutput.PemCertificate, "cert.pem", certificate.ExportCertificatePem);
            Chain = Find(SinkOutput.PemChain, "chain.pem", certificate.ExportChainPem);
            FullChain = Find(SinkOutput.PemFullChain, "fullchain.pem", certificate.ExportFullChainPem);
            Key = certificate.HasPrivateKey ? Find(SinkOutput.PemKey, "privkey.pem", certificate.ExportPrivateKeyPem) : FromSink(SinkOutput.PemKey);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public string Certificate { get; }

    public string Chain { get; }

    public string FullChain { get; }

    public string? Key { get; }

    public void Dispose()
    {
        if (Directory.Exists(_folder?.FullName))
            _folder!.Delete(recursive: true);
    }

    private string? FromSink(string kind) => _context.Outputs.FirstOrDefault(output => output.Kind == kind)?.Location;

    private string Find(string kind, string fileName, Func<string> export)
    {
        if (FromSink(kind) is { } written)
            return written;

        var path = Path.Combine((_folder ??= Directory.CreateTempSubdirectory("certlifecycle-")).FullName, fileName);
        using var file = PrivateFiles.CreateNew(path);
        file.Write(Encoding.ASCII.GetBytes(export()));
        return path;
    }
}
