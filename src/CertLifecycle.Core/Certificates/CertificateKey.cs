using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Certificates;

/// <summary>A certificate's private key, ready to sign a request.</summary>
internal sealed class CertificateKey : IDisposable
{
    private readonly AsymmetricAlgorithm _key;

    private CertificateKey(AsymmetricAlgorithm key) => _key = key;

    public static CertificateKey Generate(KeyType type) => new(type switch
    {
        KeyType.P256 => ECDsa.Create(ECCurve.NamedCurves.nistP256),
        KeyType.P384 => ECDsa.Create(ECCurve.NamedCurves.nistP384),
        KeyType.Rsa2048 => RSA.Create(2048),
        KeyType.Rsa3072 => RSA.Create(3072),
        KeyType.Rsa4096 => RSA.Create(4096),
        _ => throw new ArgumentOutOfRangeException(nameof(type)),
    });

    public static CertificateKey Import(ReadOnlySpan<byte> pkcs8) => new(PrivateKeys.ImportPkcs8(pkcs8));

    public byte[] ExportPkcs8() => _key.ExportPkcs8PrivateKey();

    public byte[] ExportPublicKey() => _key.ExportSubjectPublicKeyInfo();

    public byte[] CreateSigningRequest(NameSet names)
    {
        // With no name that can be one, the subject is empty: CAs refuse a blank CN, and one that is an address.
        var subject = new X500DistinguishedNameBuilder();
        var commonName = names.CommonName ?? names.Names.FirstOrDefault(NameSet.CanBeCommonName);
        if (commonName is not null)
            subject.AddCommonName(commonName.Value);

        var request = _key is RSA rsa
            ? new CertificateRequest(subject.Build(), rsa, HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1)
            : new CertificateRequest(subject.Build(), (ECDsa)_key, _key.KeySize > 256 ? HashAlgorithmName.SHA384 : HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(AlternativeNames.Build(names.Names, critical: commonName is null));
        return request.CreateSigningRequest();
    }

    public void Dispose() => _key.Dispose();
}
