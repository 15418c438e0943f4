using System.Text;

namespace CertLifecycle.Stores;

/// <summary>The <c>pem</c> sink.</summary>
internal sealed class PemSink : ICertificateSink
{
    public const string Type = "pem";

    private static readonly Part[] Parts =
    [
        new("certificatePath", "cert.pem", SinkOutput.PemCertificate, certificate => certificate.ExportCertificatePem()),
        new("chainPath", "chain.pem", SinkOutput.PemChain, certificate => certificate.ExportChainPem()),
        new("fullChainPath", "fullchain.pem", SinkOutput.PemFullChain, certificate => certificate.ExportFullChainPem()),
        new("keyPath", "privkey.pem", SinkOutput.PemKey, certificate => certificate.ExportPrivateKeyPem()),
    ];

    private readonly List<(Part Part, string Path)> _files = [];
    private readonly TimeProvider _time;

    public PemSink(StepSettings settings, TimeProvider time)
    {
        _time = time;
        var folder = settings.GetPath("folder");
        foreach (var part in Parts)
        {
            if ((settings.GetPath(part.Setting) ?? (folder is null ? null : Path.Combine(folder, part.FileName))) is not { } path)
                continue;
            if (_files.Exists(file => file.Path == path))
                settings.ReportProblem(part.Setting, "is the path of another file of this sink. Give each its own.");
            _files.Add((part, path));
        }

        if (_files.Count == 0)
            settings.ReportProblem("folder", $"is missing. Give a folder, or at least one of {string.Join(", ", Parts.Select(part => part.Setting))}.");
    }

    public Task<IReadOnlyList<SinkOutput>> WriteAsync(DeliveryContext context, CancellationToken cancellationToken) =>
        OutputFiles.WriteAsync(
            [.. _files.Select(file => new OutputFile(file.Part.Kind, file.Path, Encoding.ASCII.GetBytes(file.Part.Export(context.Certificate)), file.Part.Kind == SinkOutput.PemKey))],
            _time, cancellationToken);

    public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) => new(outputs.All(OutputFiles.IsIntact));

    private sealed record Part(string Setting, string FileName, string Kind, Func<IssuedCertificate, string> Export);
}
