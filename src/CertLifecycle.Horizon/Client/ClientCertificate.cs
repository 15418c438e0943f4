using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Horizon;

/// <summary>The certificate with which a client signs in, and its issuers.</summary>
internal sealed class ClientCertificate(X509Certificate2 leaf, X509Certificate2Collection issuers) : IDisposable
{
    private const int MaxBytes = 1024 * 1024;

    public SslStreamCertificateContext Context { get; } =
        SslStreamCertificateContext.Create(leaf, issuers, offline: true);

    public static async Task<ClientCertificate> ReadAsync(HorizonServer server, CancellationToken cancellationToken)
    {
        var path = server.CertificateFile!;
        var content = await TextFile.ReadBytesAsync(path, MaxBytes, "the client certificate", cancellationToken);
        var password = server.Password is null ? null : await server.Password.RevealAsync(cancellationToken);
        try
        {
            if (IsPkcs12(content))
                return FromPkcs12(content, password);

            var text = Encoding.UTF8.GetString(TextFile.ToUtf8(content));
            var certificates = Pem.Certificates(text);
            var keyText = server.KeyFile is null
                ? text
                : await TextFile.ReadAsync(server.KeyFile, MaxBytes, "the client certificate's key", cancellationToken);
            return FromPem(certificates, keyText, password);
        }
        catch (FormatException exception)
        {
            throw Unusable(path, exception.Message);
        }
        catch (Exception exception) when (exception is CryptographicException or ArgumentException)
        {
            throw Unusable(
                path,
                "It is damaged, the key is another certificate's, or clientCertificatePassword is wrong."
            );
        }
    }

    public void Dispose()
    {
        foreach (var certificate in issuers.Append(leaf))
            certificate.Dispose();
    }

    // It starts with an ASN.1 SEQUENCE whose length is in the long or the indefinite form, as no text does.
    private static bool IsPkcs12(ReadOnlySpan<byte> content) => content is [0x30, >= 0x80 and <= 0x84, ..];

    private static ClientCertificate FromPkcs12(byte[] content, string? password)
    {
        var certificates = X509CertificateLoader.LoadPkcs12Collection(content, password);
        var withKey = certificates.FirstOrDefault(certificate => certificate.HasPrivateKey)
            ?? throw new FormatException("It holds no private key.");
        return new ClientCertificate(withKey, [.. certificates.Where(certificate => !certificate.HasPrivateKey)]);
    }

    private static ClientCertificate FromPem(List<ReadOnlyMemory<byte>> certificates, string keyText, string? password)
    {
        var blocks = Pem.Blocks(keyText);
        if (certificates.Count == 0)
            throw new FormatException("It holds no certificate in PEM or PKCS#12.");

        var keyIndex = blocks.FindIndex(block => block.Label.EndsWith("PRIVATE KEY", StringComparison.Ordinal));
        if (keyIndex < 0)
            throw new FormatException("There is no private key in PEM. Give its file as clientKeyFile.");

        var (label, key) = blocks[keyIndex];
        var leafPem = Pem.Write(Pem.CertificateLabel, certificates[0]);
        var keyPem = Pem.Write(label, key);
        var withKey = label.StartsWith("ENCRYPTED", StringComparison.Ordinal)
            ? X509Certificate2.CreateFromEncryptedPem(leafPem, keyPem, password)
            : X509Certificate2.CreateFromPem(leafPem, keyPem);

        var chain = certificates.Skip(1).Select(der => X509CertificateLoader.LoadCertificate(der.Span));
        return new ClientCertificate(TlsCertificate.ForServing(withKey), [.. chain]);
    }

    private static CertLifecycleException Unusable(string path, string cause) =>
        new(ErrorKind.Configuration, $"The client certificate '{path}' cannot be used. {cause}");
}
