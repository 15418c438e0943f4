using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>A source whose names stand in the definition, so that they are known without asking it.</summary>
internal interface IFixedNameSource : INameSource
{
    IReadOnlyList<Identifier> Names { get; }
}

/// <summary>A source that supplies a whole signing request, and with it the public key.</summary>
internal interface ISigningRequestSource : INameSource;

/// <summary>A signing request that the user made, with its private key if they gave that too.</summary>
internal sealed record SuppliedRequest(byte[] Csr, byte[] PublicKey, byte[]? Pkcs8Key)
{
    public static CertificateRequest Load(byte[] der) =>
        CertificateRequest.LoadSigningRequest(
            der,
            HashAlgorithmName.SHA256,
            CertificateRequestLoadOptions.UnsafeLoadCertificateExtensions
        );
}
