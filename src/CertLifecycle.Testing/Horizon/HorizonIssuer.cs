using System.Globalization;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json.Nodes;
using CertLifecycle.Testing.Ca;

namespace CertLifecycle.Testing;

internal sealed record HorizonCertificate(X509Certificate2 Leaf, string Profile)
{
    public bool IsRevoked { get; set; }

    public JsonObject ToJson() =>
        new()
        {
            ["_id"] = Leaf.Thumbprint[..24].ToLowerInvariant(),
            ["module"] = "webra",
            ["certificate"] = Leaf.ExportCertificatePem(),
            ["revoked"] = IsRevoked,
        };
}

/// <summary>
/// Makes the test Horizon's certificates. The template or the old certificate gives the names; a signing request gives
/// the key alone.
/// </summary>
internal sealed class HorizonIssuer(CaState state)
{
    private readonly Dictionary<string, HorizonCertificate> _issued = [];

    public static void CheckKey(JsonObject body, JsonObject profile)
    {
        var template = body["template"]!;
        var csr = template["csr"];
        var capabilities = profile["capabilities"]!;
        var mode = csr is null ? "centralized" : "decentralized";
        if ((bool?)capabilities[mode] != true)
            throw new HorizonRefusal(400, "WEBRA-ENROLL-001", "the profile does not allow this mode");

        var keyType = csr is null ? (string?)template["keyType"] : TypeOf(Load(csr));
        if (keyType is null || !IsAuthorized(keyType, capabilities))
            throw new HorizonRefusal(400, "WEBRA-ENROLL-002", "the key type is not allowed");

        if (csr is null && (string?)capabilities["p12passwordMode"] == "manual")
            HorizonProfileRules.CheckPassword((string?)body["password"]?["value"], profile["passwordPolicy"]);
    }

    public HorizonCertificate? Find(string pem)
    {
        using var certificate = X509Certificate2.CreateFromPem(pem);
        return _issued.GetValueOrDefault(certificate.Thumbprint);
    }

    /// <summary>Adds the certificate to the request, and a PKCS#12 file if the server makes the key.</summary>
    public void Issue(JsonObject request, string? password, HorizonCertificate? old, TimeSpan lifetime)
    {
        var template = request["template"]!;
        using var key = template["csr"] is null ? MakeKey((string)template["keyType"]!) : null;
        var subject = old?.Leaf.SubjectName ?? SubjectOf(template);
        var publicKey = key is null ? Load(template["csr"]!) : new PublicKey(key);
        var extensions = old is null
            ? HorizonExtensionEncoder.Encode(template)
            : old.Leaf.Extensions.Where(HorizonExtensionEncoder.IsFromTemplate);
        var leaf = state.Signer.IssueWith(subject, publicKey, extensions, state.Now, state.Now + lifetime);

        var certificate = new HorizonCertificate(leaf, (string)request["profile"]!);
        _issued[leaf.Thumbprint] = certificate;
        request["certificate"] = certificate.ToJson();
        if (key is not null)
            AddPkcs12(request, leaf, key, password);
    }

    private static void AddPkcs12(JsonObject request, X509Certificate2 leaf, AsymmetricAlgorithm key, string? password)
    {
        // A password that the client chose is not sent back.
        if (password is null)
        {
            password = RandomNumberGenerator.GetHexString(20);
            request["password"] = new JsonObject { ["value"] = password };
        }

        using var withKey = key is RSA rsa ? leaf.CopyWithPrivateKey(rsa) : leaf.CopyWithPrivateKey((ECDsa)key);
        var pkcs12 = withKey.ExportPkcs12(Pkcs12ExportPbeParameters.Pkcs12TripleDesSha1, password);
        request["pkcs12"] = new JsonObject { ["value"] = Convert.ToBase64String(pkcs12) };
    }

    // A profile that lists no key types allows all.
    private static bool IsAuthorized(string keyType, JsonNode capabilities) =>
        capabilities["authorizedKeyTypes"] is not JsonArray { Count: > 0 } allowed
        || allowed.Any(entry => (string?)entry == keyType);

    private static PublicKey Load(JsonNode csr) =>
        CertificateRequest.LoadSigningRequestPem((string)csr!, HashAlgorithmName.SHA256).PublicKey;

    private static string TypeOf(PublicKey key)
    {
        using var rsa = key.GetRSAPublicKey();
        using var ecdsa = key.GetECDsaPublicKey();
        return rsa is null ? $"ec-secp{ecdsa?.KeySize}r1" : $"rsa-{rsa.KeySize}";
    }

    private static AsymmetricAlgorithm MakeKey(string type) =>
        type switch
        {
            "ec-secp256r1" => ECDsa.Create(ECCurve.NamedCurves.nistP256),
            "ec-secp384r1" => ECDsa.Create(ECCurve.NamedCurves.nistP384),
            "ec-secp521r1" => ECDsa.Create(ECCurve.NamedCurves.nistP521),
            _ => RSA.Create(int.Parse(type["rsa-".Length..], CultureInfo.InvariantCulture)),
        };

    private static X500DistinguishedName SubjectOf(JsonNode template)
    {
        var subject = new X500DistinguishedNameBuilder();
        foreach (var element in template["subject"]?.AsArray() ?? [])
        {
            // An element is named like cn.1.
            var attribute = ((string)element!["element"]!).Split('.')[0].ToUpperInvariant();
            subject.Add(Oid.FromFriendlyName(attribute, OidGroup.All), (string)element["value"]!);
        }

        return subject.Build();
    }
}
