using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Horizon;

/// <summary>The certificate with which a client signs in, and its issuers.</summary>
internal sealed class ClientCertificate(X509Certificate2 leaf, X509Certificate2Collection others) : IDisposable
{
    private const int MaxBytes = 1024 * 1024;

    public SslStreamCertificateContext Context { get; } =
        SslStreamCertificateContext.Create(leaf, others, offline: true);

    public static async Task<ClientCertificate> ReadAsync(HorizonServer server, CancellationToken cancellationToken)
    {
        var content = await TextFile.ReadBytesAsync(
            server.CertificateFile!,
            MaxBytes,
            "the client certificate",
            cancellationToken
        );
        var password = server.Password is null ? null : await server.Password.RevealAsync(cancellationToken);
        try
        {
            if (content is [0x30, >= 0x80 and <= 0x84, ..])
            {
                var all = X509CertificateLoader.LoadPkcs12Collection(content, password);
                return new ClientCertificate(
                    all.FirstOrDefault(one => one.HasPrivateKey)
                        ?? throw new FormatException("It holds no private key."),
                    [.. all.Where(one => !one.HasPrivateKey)]
                );
            }

            var text = Encoding.UTF8.GetString(TextFile.ToUtf8(content));
            var certificates = Pem.Certificates(text);
            var keys = Pem.Blocks(
                server.KeyFile is null
                    ? text
                    : await TextFile.ReadAsync(
                        server.KeyFile,
                        MaxBytes,
                        "the client certificate's key",
                        cancellationToken
                    )
            );
            if (
                certificates.Count == 0
                || keys.Find(block => block.Label.EndsWith("PRIVATE KEY", StringComparison.Ordinal))
                    is not
                    ({ } label, var key)
            )
            {
                throw new FormatException(
                    certificates.Count == 0
                        ? "It holds no certificate in PEM or PKCS#12."
                        : "There is no private key in PEM. Give its file as clientKeyFile."
                );
            }

            var leafPem = Pem.Write(Pem.CertificateLabel, certificates[0]);
            var keyPem = Pem.Write(label, key);
            var loaded = label.StartsWith("ENCRYPTED", StringComparison.Ordinal)
                ? X509Certificate2.CreateFromEncryptedPem(leafPem, keyPem, password)
                : X509Certificate2.CreateFromPem(leafPem, keyPem);
            return new ClientCertificate(
                TlsCertificate.ForServing(loaded),
                [.. certificates.Skip(1).Select(der => X509CertificateLoader.LoadCertificate(der.Span))]
            );
        }
        catch (Exception exception) when (exception is FormatException or CryptographicException or ArgumentException)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The client certificate '{server.CertificateFile}' cannot be used. "
                    + (
                        exception is FormatException
                            ? exception.Message
                            : "It is damaged, the key is another certificate's, or clientCertificatePassword is wrong."
                    )
            );
        }
    }

    public void Dispose()
    {
        foreach (var certificate in others.Append(leaf))
            certificate.Dispose();
    }
}
