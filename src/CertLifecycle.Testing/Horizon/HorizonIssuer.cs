using System.Formats.Asn1;
using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json.Nodes;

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
    private const string AlternativeNames = "2.5.29.17";
    private const string Sid = "1.3.6.1.4.1.311.25.2";

    private readonly Dictionary<string, HorizonCertificate> _issued = [];

    public static void CheckKey(JsonObject body, JsonObject profile)
    {
        var template = body["template"]!;
        var capabilities = profile["capabilities"]!;
        if ((bool?)capabilities[template["csr"] is null ? "centralized" : "decentralized"] != true)
            throw new HorizonRefusal(400, "WEBRA-ENROLL-001", "the profile does not allow this mode");
        var type = template["csr"] is { } csr ? TypeOf(Load(csr)) : (string?)template["keyType"];
        if (
            type is null
            || (
                capabilities["authorizedKeyTypes"] is JsonArray { Count: > 0 } allowed
                && !allowed.Any(entry => (string?)entry == type)
            )
        )
        {
            throw new HorizonRefusal(400, "WEBRA-ENROLL-002", "the key type is not allowed");
        }
        if (template["csr"] is null && (string?)capabilities["p12passwordMode"] == "manual")
            HorizonShapes.CheckPassword((string?)body["password"]?["value"], profile["passwordPolicy"]);
    }

    public HorizonCertificate? Find(string pem)
    {
        using var certificate = X509Certificate2.CreateFromPem(pem);
        return _issued.GetValueOrDefault(certificate.Thumbprint);
    }

    public void Issue(JsonObject request, string? password, HorizonCertificate? old, TimeSpan lifetime)
    {
        var template = request["template"]!;
        using var key = template["csr"] is null ? MakeKey((string)template["keyType"]!) : null;
        var extensions = old?.Leaf.Extensions.Where(extension => extension.Oid?.Value is AlternativeNames or Sid)
            ?? ExtensionsOf(template);
        var leaf = state.Signer.IssueWith(
            old?.Leaf.SubjectName ?? SubjectOf(template),
            key is null ? Load(template["csr"]!) : new PublicKey(key),
            extensions,
            state.Now,
            state.Now + lifetime
        );
        request["certificate"] = (
            _issued[leaf.Thumbprint] = new HorizonCertificate(leaf, (string)request["profile"]!)
        ).ToJson();
        if (key is null)
            return;

        // A password that the client chose is not sent back.
        if (password is null)
            request["password"] = new JsonObject { ["value"] = password = RandomNumberGenerator.GetHexString(20) };
        using var whole = key is RSA rsa ? leaf.CopyWithPrivateKey(rsa) : leaf.CopyWithPrivateKey((ECDsa)key);
        request["pkcs12"] = new JsonObject
        {
            ["value"] = Convert.ToBase64String(
                whole.ExportPkcs12(Pkcs12ExportPbeParameters.Pkcs12TripleDesSha1, password)
            ),
        };
    }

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
            _ => RSA.Create(int.Parse(type["rsa-".Length..], System.Globalization.CultureInfo.InvariantCulture)),
        };

    private static X500DistinguishedName SubjectOf(JsonNode template)
    {
        var subject = new X500DistinguishedNameBuilder();
        foreach (var element in template["subject"]?.AsArray() ?? [])
        {
            subject.Add(
                Oid.FromFriendlyName(((string)element!["element"]!).Split('.')[0].ToUpperInvariant(), OidGroup.All),
                (string)element["value"]!
            );
        }
        return subject.Build();
    }

    private static IEnumerable<X509Extension> ExtensionsOf(JsonNode template)
    {
        List<byte[]> names =
        [
            .. (template["sans"]?.AsArray() ?? []).SelectMany(entry =>
                entry!["value"]!
                    .AsArray()
                    .Select(value =>
                        (string?)entry["type"] switch
                        {
                            "OTHERNAME_GUID" => OtherName(
                                "2B0601040182371901",
                                Guid.ParseExact((string)value!, "D").ToByteArray()
                            ),
                            "IPADDRESS" => Tagged(0x87, IPAddress.Parse((string)value!).GetAddressBytes()),
                            var type => Tagged(
                                type == "DNSNAME" ? 0x82 : 0x81,
                                Encoding.ASCII.GetBytes((string)value!)
                            ),
                        }
                    )
            ),
        ];
        if (names.Count > 0)
        {
            yield return new X509Extension(
                AlternativeNames,
                Tagged(0x30, [.. names.SelectMany(name => name)]),
                critical: false
            );
        }
        if (
            (string?)
                template["extensions"]
                    ?.AsArray()
                    .FirstOrDefault(entry => (string?)entry!["type"] == "ms_sid")
                    ?["value"] is
            { } sid
        )
        {
            yield return new X509Extension(
                Sid,
                Tagged(0x30, OtherName("2B060104018237190201", Encoding.ASCII.GetBytes(sid))),
                critical: false
            );
        }
    }

    private static byte[] OtherName(string oid, byte[] value) =>
        Tagged(0xA0, [.. Tagged(0x06, Convert.FromHexString(oid)), .. Tagged(0xA0, Tagged(0x04, value))]);

    private static byte[] Tagged(int tag, byte[] content)
    {
        var writer = new AsnWriter(AsnEncodingRules.DER);
        writer.WriteOctetString(content);
        return [(byte)tag, .. writer.Encode().AsSpan(1)];
    }
}
