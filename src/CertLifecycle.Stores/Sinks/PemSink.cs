using System.Security.Cryptography;
using System.Security.Cryptography.Pkcs;
using System.Text;

namespace CertLifecycle.Stores;

/// <summary>The <c>pem</c> sink.</summary>
internal sealed class PemSink : ICertificateSink, IDiagnosable
{
    public const string Type = "pem";

    private static readonly Part[] Parts =
    [
        new("certificatePath", "cert.pem", SinkOutput.PemCertificate, certificate =>
            certificate.ExportCertificatePem()
        ),
        new("chainPath", "chain.pem", SinkOutput.PemChain, certificate => certificate.ExportChainPem()),
        new("fullChainPath", "fullchain.pem", SinkOutput.PemFullChain, certificate => certificate.ExportFullChainPem()),
        new("keyPath", "privkey.pem", SinkOutput.PemKey, _ => "", HasKey: true),
        new(
            "combinedPath",
            null,
            SinkOutput.PemCombined,
            certificate => certificate.ExportFullChainPem(),
            HasKey: true
        ),
    ];

    private readonly List<(Part Part, string Path)> _files = [];
    private readonly string? _explicitKeySetting;
    private readonly Secret? _password;
    private readonly OutputFiles _output;
    private readonly FileRights _rights;
    private readonly FileRights _keyRights;

    public PemSink(StepSettings settings, TimeProvider time, ILogger<PemSink> logger)
    {
        var folder = settings.GetPath("folder");
        if (folder is not null && OutputFiles.IsShared(settings, folder))
            folder = Path.Combine(folder, OutputFiles.OrderToken);

        foreach (var part in Parts)
        {
            var path = OutputFiles.ReadFilePath(settings, part.Setting) ?? part.DefaultPathIn(folder);
            if (path is null)
                continue;

            if (_files.Exists(file => file.Path == path))
            {
                settings.ReportProblem(
                    part.Setting,
                    "is the path of another file of this sink. Give each its own; "
                        + "for everything in one file, use combinedPath."
                );
            }
            OutputFiles.RefuseIfShared(settings, part.Setting, path);
            _files.Add((part, path));
        }

        _explicitKeySetting = Parts.FirstOrDefault(part => part.HasKey && settings.Contains(part.Setting))?.Setting;
        _password = settings.GetSecret("keyPassword");
        _output = new OutputFiles(settings, time, logger);
        _rights = _output.ReadRights("mode");
        _keyRights = _output.ReadRights("keyMode");
        if (_files.Count == 0)
        {
            settings.ReportProblem(
                "folder",
                "is missing. Give a folder, or at least one of "
                    + $"{string.Join(", ", Parts.Select(part => part.Setting))}."
            );
        }
    }

    public bool RunsInDryRun => true;

    public bool ExportsKey => _files.Exists(file => file.Part.HasKey);

    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var certificate = context.Certificate;
        var password = await PrepareAsync(certificate.HasPrivateKey, cancellationToken);
        var key = ExportKey(certificate, password);
        List<OutputFile> files = [];
        foreach (var (part, path) in ListFiles(certificate.HasPrivateKey))
        {
            var text = part.Export(certificate) + (part.HasKey ? key : "");
            var rights = part.HasKey ? _keyRights : _rights;
            files.Add(
                new OutputFile(
                    KindOf(part),
                    context.ResolvePath(path),
                    Encoding.ASCII.GetBytes(text),
                    part.HasKey,
                    rights
                )
            );
        }

        return await _output.WriteAsync(files, context, password, cancellationToken);
    }

    public IReadOnlyList<SinkOutput> DeclareOutputs(OutputContext context) =>
        [
            .. ListFiles(context.HasPrivateKey)
                .Select(file => new SinkOutput(KindOf(file.Part), context.ResolvePath(file.Path))),
        ];

    public async Task CheckAsync(OutputContext context, CancellationToken cancellationToken)
    {
        var password = await PrepareAsync(context.HasPrivateKey, cancellationToken);
        await _output.CheckAsync(DeclareOutputs(context), context, password, cancellationToken);
    }

    public async Task<SinkContents?> ReadAsync(OutputContext context, CancellationToken cancellationToken)
    {
        var password = await PrepareAsync(context.HasPrivateKey, cancellationToken);
        var declared = DeclareOutputs(context);
        var files = await FoundFiles.ReadAsync(
            declared,
            new CertificateReadOptions { Password = password },
            cancellationToken
        );
        var parts = ListFiles(context.HasPrivateKey).Select(file => file.Part).ToList();

        // The chain alone is no certificate that a server could give.
        var hasLeaf = files.Exists(file =>
            file.Output.Kind is not (SinkOutput.PemChain or SinkOutput.PemKey or SinkOutput.PemEncryptedKey)
        );
        return new SinkContents
        {
            Outputs = [.. files.Select(file => file.Output)],
            Certificate = hasLeaf
                ? FoundFiles.FindCertificate(files, needsKey: parts.Exists(part => part.HasKey), context)
                : null,
            IsUpToDate =
                context.Certificate is { } current
                && files.Count == declared.Count
                && files.Zip(parts).All(pair => IsUpToDate(pair.First, pair.Second, current)),
        };
    }

    public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken) =>
        OutputFiles.AreIntactAsync(outputs, matches: null, cancellationToken);

    public Task DiagnoseAsync(DiagnosisContext context, CancellationToken cancellationToken) =>
        context.Options.OnlyEnvironment ? Task.CompletedTask : CertbotCheck.RunAsync(context, cancellationToken);

    // Returns the key's password.
    private Task<string?> PrepareAsync(bool hasKey, CancellationToken cancellationToken)
    {
        if (_explicitKeySetting is not null)
            OutputFiles.RequireKey(hasKey, _explicitKeySetting);

        return Passwords.RevealAsync(_password, "keyPassword", mayBeEmpty: false, cancellationToken);
    }

    private IEnumerable<(Part Part, string Path)> ListFiles(bool hasKey) =>
        _files.Where(file => hasKey || !file.Part.HasKey);

    private string KindOf(Part part) =>
        part.Kind == SinkOutput.PemKey && _password is not null ? SinkOutput.PemEncryptedKey : part.Kind;

    // An encrypted key has a new salt each time that it is written.
    private bool IsUpToDate(FoundFile file, Part part, IssuedCertificate certificate)
    {
        var text = Encoding.ASCII.GetString(file.Bytes);
        if (!part.HasKey)
            return text == part.Export(certificate);

        var keyLabel = _password is null ? "PRIVATE KEY" : "ENCRYPTED PRIVATE KEY";
        return text.StartsWith($"{part.Export(certificate)}-----BEGIN {keyLabel}-----", StringComparison.Ordinal)
            && text.EndsWith($"-----END {keyLabel}-----\n", StringComparison.Ordinal)
            && FoundFiles.HoldsKeyOf(file, certificate);
    }

    private static string? ExportKey(IssuedCertificate certificate, string? password)
    {
        if (!certificate.HasPrivateKey)
            return null;
        if (password is null)
            return certificate.ExportPrivateKeyPem();

        var key = Pkcs8PrivateKeyInfo.Decode(certificate.ExportPkcs8PrivateKey(), out _);
        return PemEncoding.WriteString("ENCRYPTED PRIVATE KEY", key.Encrypt(password, Pkcs12Writer.Modern)) + "\n";
    }

    private sealed record Part(
        string Setting,
        string? FileName,
        string Kind,
        Func<IssuedCertificate, string> Export,
        bool HasKey = false
    )
    {
        public string? DefaultPathIn(string? folder) =>
            folder is null || FileName is null ? null : Path.Combine(folder, FileName);
    }
}
