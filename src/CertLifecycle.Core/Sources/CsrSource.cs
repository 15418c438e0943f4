using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Sources;

/// <summary>The <c>csr</c> source.</summary>
internal sealed class CsrSource : ISigningRequestSource
{
    public const string Type = "csr";

    private const int MaxBytes = 1024 * 1024;
    private const string CommonNameOid = "2.5.4.3";

    private readonly string _path;
    private readonly string? _keyPath;

    public CsrSource(StepSettings settings)
    {
        settings.GetRequiredString("path");
        _path = settings.GetPath("path") ?? "";
        _keyPath = settings.GetPath("keyPath");
    }

    public async ValueTask<NameSet> GetNamesAsync(CancellationToken cancellationToken)
    {
        var content = await TextFile.ReadBytesAsync(_path, MaxBytes, "the signing request", cancellationToken);
        try
        {
            var der =
                content is [0x30, >= 0x81 and <= 0x83, ..] ? content
                : Pem.Blocks(Encoding.UTF8.GetString(TextFile.ToUtf8(content)))
                    .Where(block => block.Label.EndsWith("CERTIFICATE REQUEST", StringComparison.Ordinal))
                    .ToList()
                    is [var only]
                    ? only.Data
                : throw new FormatException("It must hold one -----BEGIN CERTIFICATE REQUEST----- block.");
            var request = SuppliedRequest.Load(der);
            var publicKey = request.PublicKey.ExportSubjectPublicKeyInfo();
            return new NameSet(ReadNames(request))
            {
                Supplied = new SuppliedRequest(der, publicKey, await ReadKeyAsync(publicKey, cancellationToken)),
            };
        }
        catch (Exception exception)
            when (exception is FormatException or CryptographicException or NotSupportedException)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The signing request '{_path}' cannot be used. {exception.Message}"
            );
        }
    }

    private static List<Identifier> ReadNames(CertificateRequest request)
    {
        var alternative = request
            .CertificateExtensions.OfType<X509SubjectAlternativeNameExtension>()
            .SelectMany(extension =>
                extension
                    .EnumerateDnsNames()
                    .Select(Identifier.Parse)
                    .Concat(extension.EnumerateIPAddresses().Select(Identifier.FromAddress))
            );
        List<Identifier> names =
        [
            .. request
                .SubjectName.EnumerateRelativeDistinguishedNames()
                .Where(part => !part.HasMultipleElements && part.GetSingleElementType().Value == CommonNameOid)
                .Select(part =>
                    Identifier.TryParse(part.GetSingleElementValue() ?? "", out var name, out _) ? name : null
                )
                .OfType<Identifier>()
                .Union(alternative),
        ];
        return names.Count > 0 ? names : throw new FormatException("It names no host. Make it with subjectAltName.");
    }

    private async Task<byte[]?> ReadKeyAsync(byte[] publicKey, CancellationToken cancellationToken)
    {
        if (_keyPath is null)
            return null;

        try
        {
            using var key = PemKeys.Import(
                await TextFile.ReadAsync(_keyPath, MaxBytes, "the signing request's key", cancellationToken)
            );
            return key.ExportSubjectPublicKeyInfo().AsSpan().SequenceEqual(publicKey)
                ? key.ExportPkcs8PrivateKey()
                : throw new FormatException($"It is not the key of '{_path}'.");
        }
        catch (FormatException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The key '{_keyPath}' cannot be used. {exception.Message}"
            );
        }
    }
}
