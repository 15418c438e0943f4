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
            var der = ToDer(content);
            var request = SuppliedRequest.Load(der);
            var publicKey = request.PublicKey.ExportSubjectPublicKeyInfo();
            var names = ReadNames(request);
            var privateKey = await ReadKeyAsync(publicKey, cancellationToken);
            return new NameSet(names) { Supplied = new SuppliedRequest(der, publicKey, privateKey) };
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

    private static byte[] ToDer(byte[] content)
    {
        // DER starts with the tag of a SEQUENCE, and a length that takes one to three more bytes.
        if (content is [0x30, >= 0x81 and <= 0x83, ..])
            return content;

        var text = Encoding.UTF8.GetString(TextFile.ToUtf8(content));
        var requests = Pem.Blocks(text)
            .Where(block => block.Label.EndsWith("CERTIFICATE REQUEST", StringComparison.Ordinal))
            .ToList();
        if (requests.Count != 1)
            throw new FormatException("It must hold one -----BEGIN CERTIFICATE REQUEST----- block.");

        return requests[0].Data;
    }

    private static List<Identifier> ReadNames(CertificateRequest request)
    {
        List<Identifier> names = [.. ReadCommonNames(request).Union(ReadAlternativeNames(request))];
        if (names.Count == 0)
            throw new FormatException("It names no host. Make it with subjectAltName.");

        return names;
    }

    // A common name may be any text, so one that is not a host name is passed over.
    private static IEnumerable<Identifier> ReadCommonNames(CertificateRequest request)
    {
        foreach (var part in request.SubjectName.EnumerateRelativeDistinguishedNames())
        {
            var isCommonName = !part.HasMultipleElements && part.GetSingleElementType().Value == CommonNameOid;
            if (isCommonName && Identifier.TryParse(part.GetSingleElementValue() ?? "", out var name, out _))
                yield return name;
        }
    }

    private static IEnumerable<Identifier> ReadAlternativeNames(CertificateRequest request)
    {
        foreach (var extension in request.CertificateExtensions.OfType<X509SubjectAlternativeNameExtension>())
        {
            foreach (var name in extension.EnumerateDnsNames())
                yield return Identifier.Parse(name);
            foreach (var address in extension.EnumerateIPAddresses())
                yield return Identifier.FromAddress(address);
        }
    }

    private async Task<byte[]?> ReadKeyAsync(byte[] publicKey, CancellationToken cancellationToken)
    {
        if (_keyPath is null)
            return null;

        try
        {
            var pem = await TextFile.ReadAsync(_keyPath, MaxBytes, "the signing request's key", cancellationToken);
            using var key = PemKeys.Import(pem);
            if (!key.ExportSubjectPublicKeyInfo().AsSpan().SequenceEqual(publicKey))
                throw new FormatException($"It is not the key of '{_path}'.");

            return key.ExportPkcs8PrivateKey();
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
