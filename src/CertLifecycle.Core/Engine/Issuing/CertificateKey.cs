using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using CertLifecycle.State;

namespace CertLifecycle.Engine;

/// <summary>
/// The key of a certificate that is being asked for: ours, a provider's, or one known through a signing request that
/// the user supplied.
/// </summary>
internal sealed class CertificateKey : IDisposable
{
    private readonly AsymmetricAlgorithm? _key;
    private readonly byte[]? _suppliedCsr;

    private CertificateKey(AsymmetricAlgorithm? key, byte[]? suppliedCsr = null)
    {
        _key = key;
        _suppliedCsr = suppliedCsr;
    }

    /// <summary>Set for a key that a provider holds.</summary>
    public string? Name { get; private init; }

    /// <summary>
    /// The key for a request: <paramref name="pkcs8"/> if that is given, otherwise a new one, unless the user holds it.
    /// </summary>
    public static CertificateKey For(IssueRequest request, byte[]? pkcs8, KeyType? issuersChoice = null)
    {
        var suppliedCsr = request.Csr is null ? null : Convert.FromBase64String(request.Csr);
        if (pkcs8 is not null)
            return new CertificateKey(PrivateKeys.ImportPkcs8(pkcs8), suppliedCsr);
        if (suppliedCsr is not null)
            return new CertificateKey(key: null, suppliedCsr);

        return new CertificateKey(Generate(request.KeyType ?? issuersChoice ?? KeyType.P256));
    }

    /// <summary>A key that stays with its provider, or null if that does not have it.</summary>
    public static async Task<CertificateKey?> OpenAsync(
        IKeyProvider provider,
        string name,
        CancellationToken cancellationToken
    ) =>
        await provider.OpenKeyAsync(name, cancellationToken) is { } key
            ? new CertificateKey(key) { Name = name }
            : null;

    public byte[]? ExportPkcs8() => Name is null ? _key?.ExportPkcs8PrivateKey() : null;

    public byte[] ExportPublicKey() =>
        _suppliedCsr is null
            ? _key!.ExportSubjectPublicKeyInfo()
            : SuppliedRequest.Load(_suppliedCsr).PublicKey.ExportSubjectPublicKeyInfo();

    public byte[] CreateSigningRequest(NameSet names, SigningRequestOptions options)
    {
        if (_suppliedCsr is not null)
            return _suppliedCsr;

        // With no name that can be one, the subject is empty: CAs refuse a blank CN, and one that is an address.
        var subject = new X500DistinguishedNameBuilder();
        var commonName = names.CommonName ?? names.Names.FirstOrDefault(NameSet.CanBeCommonName);
        if (commonName is not null)
            subject.AddCommonName(commonName.Value);

        var name = options.Subject ?? subject.Build();
        var request = StartRequest(name);
        if (names.Names.Count > 0 && !options.Extensions.Any(extension => extension.Oid?.Value == AlternativeNames.Oid))
            request.CertificateExtensions.Add(AlternativeNames.Build(names.Names, critical: name.Name.Length == 0));
        foreach (var extension in options.Extensions)
            request.CertificateExtensions.Add(extension);
        return request.CreateSigningRequest();
    }

    public void Dispose() => _key?.Dispose();

    private static AsymmetricAlgorithm Generate(KeyType type) =>
        type switch
        {
            KeyType.P256 => ECDsa.Create(ECCurve.NamedCurves.nistP256),
            KeyType.P384 => ECDsa.Create(ECCurve.NamedCurves.nistP384),
            KeyType.P521 => ECDsa.Create(ECCurve.NamedCurves.nistP521),
            KeyType.Rsa2048 => RSA.Create(2048),
            KeyType.Rsa3072 => RSA.Create(3072),
            KeyType.Rsa4096 => RSA.Create(4096),
            KeyType.Rsa8192 => RSA.Create(8192),
            _ => throw new ArgumentOutOfRangeException(nameof(type)),
        };

    private CertificateRequest StartRequest(X500DistinguishedName subject)
    {
        if (_key is RSA rsa)
            return new CertificateRequest(subject, rsa, HashAlgorithmName.SHA256, RSASignaturePadding.Pkcs1);

        var ecdsa = (ECDsa)_key!;
        var hash = ecdsa.KeySize > 256 ? HashAlgorithmName.SHA384 : HashAlgorithmName.SHA256;
        return new CertificateRequest(subject, ecdsa, hash);
    }
}
