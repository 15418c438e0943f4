using System.Text;

namespace CertLifecycle.Stores;

/// <summary>The <c>pem</c> sink.</summary>
internal sealed class PemSink : ICertificateSink
{
    public const string Type = "pem";

    private const string OrderToken = "{order}";

    private static readonly Part[] Parts =
    [
        new("certificatePath", "cert.pem", SinkOutput.PemCertificate, certificate => certificate.ExportCertificatePem()),
        new("chainPath", "chain.pem", SinkOutput.PemChain, certificate => certificate.ExportChainPem()),
        new("fullChainPath", "fullchain.pem", SinkOutput.PemFullChain, certificate => certificate.ExportFullChainPem()),
        new("keyPath", "privkey.pem", SinkOutput.PemKey, certificate => certificate.ExportPrivateKeyPem()),
    ];

    private readonly List<(Part Part, string Path)> _files = [];
    private readonly bool _keyIsNamed;
    private readonly TimeProvider _time;

    public PemSink(StepSettings settings, TimeProvider time)
    {
        _time = time;
        _keyIsNamed = settings.Contains("keyPath");
        var folder = settings.GetPath("folder");
        if (folder is not null && IsShared(folder))
            folder = Path.Combine(folder, OrderToken);

        foreach (var part in Parts)
        {
            if ((settings.GetPath(part.Setting) ?? (folder is null ? null : Path.Combine(folder, part.FileName))) is not { } path)
                continue;
            if (_files.Exists(file => file.Path == path))
                settings.ReportProblem(part.Setting, "is the path of another file of this sink. Give each its own.");
            if (IsShared(path))
                settings.ReportProblem(part.Setting, $"would be one file for all the certificates of a split renewal. Put {OrderToken} into it.");
            _files.Add((part, path));
        }

        if (_files.Count == 0)
            settings.ReportProblem("folder", $"is missing. Give a folder, or at least one of {string.Join(", ", Parts.Select(part => part.Setting))}.");

        bool IsShared(string path) => settings.IsSplit && !path.Contains(OrderToken, StringComparison.OrdinalIgnoreCase);
    }

    public bool RunsInDryRun => true;

    public Task<IReadOnlyList<SinkOutput>> WriteAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var certificate = context.Certificate;
        if (_keyIsNamed && !certificate.HasPrivateKey)
            throw new CertLifecycleException(ErrorKind.Delivery, "keyPath is set, but the certificate came from a signing request without its key. Give the source that key, or remove keyPath.");

        var files = _files.Where(file => certificate.HasPrivateKey || file.Part.Kind != SinkOutput.PemKey)
            .Select(file => new OutputFile(file.Part.Kind, context.ResolvePath(file.Path), Encoding.ASCII.GetBytes(file.Part.Export(certificate)), file.Part.Kind == SinkOutput.PemKey));
        return OutputFiles.WriteAsync([.. files], context, _time, cancellationToken);
    }

    public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) => new(outputs.All(OutputFiles.IsIntact));

    private sealed record Part(string Setting, string FileName, string Kind, Func<IssuedCertificate, string> Export);
}
