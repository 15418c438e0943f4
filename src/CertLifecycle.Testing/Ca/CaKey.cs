using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing.Ca;

/// <summary>A client's public key, read from a JWK.</summary>
internal sealed class CaKey
{
    private const string RsaAlgorithm = "RS256";
    private const int MinRsaBits = 2048;

    private readonly string _algorithm;
    private readonly HashAlgorithmName _hash;

    public CaKey(JsonNode jwk)
    {
        if (CaJws.Text(jwk, "kty") == "RSA")
        {
            _algorithm = RsaAlgorithm;
            _hash = HashAlgorithmName.SHA256;
            PublicKey = ReadRsaKey(jwk);
            Thumbprint = ThumbprintOf(jwk, "e", "kty", "n");
        }
        else
        {
            var curve = FindCurve(CaJws.Text(jwk, "crv"));
            _algorithm = curve.Algorithm;
            _hash = curve.Hash;
            PublicKey = ReadEcdsaKey(jwk, curve);
            Thumbprint = ThumbprintOf(jwk, "crv", "kty", "x", "y");
        }
    }

    public string Thumbprint { get; }

    public byte[] PublicKey { get; }

    public void Verify(CaJws jws)
    {
        if (jws["alg"] != _algorithm)
            throw new CaRefusal(400, "badSignatureAlgorithm", $"This key signs with {_algorithm}.");

        using AsymmetricAlgorithm key = _algorithm == RsaAlgorithm ? RSA.Create() : ECDsa.Create();
        key.ImportSubjectPublicKeyInfo(PublicKey, out _);
        var isValid = key is RSA rsa
            ? rsa.VerifyData(jws.SignedBytes, jws.Signature, _hash, RSASignaturePadding.Pkcs1)
            : ((ECDsa)key).VerifyData(jws.SignedBytes, jws.Signature, _hash);
        if (!isValid)
            throw CaRefusal.Malformed("The signature is wrong.");
    }

    private static byte[] ReadRsaKey(JsonNode jwk)
    {
        var modulus = Bytes(jwk, "n");
        using var rsa = RSA.Create(new RSAParameters { Modulus = modulus, Exponent = Bytes(jwk, "e") });
        if (rsa.KeySize < MinRsaBits || modulus[0] == 0)
            throw new CaRefusal(400, "badPublicKey", "An RSA modulus has at least 2048 bits and no leading zero.");

        return rsa.ExportSubjectPublicKeyInfo();
    }

    private static NamedCurve FindCurve(string name) =>
        name switch
        {
            "P-256" => new(ECCurve.NamedCurves.nistP256, CoordinateLength: 32, "ES256", HashAlgorithmName.SHA256),
            "P-384" => new(ECCurve.NamedCurves.nistP384, CoordinateLength: 48, "ES384", HashAlgorithmName.SHA384),
            "P-521" => new(ECCurve.NamedCurves.nistP521, CoordinateLength: 66, "ES512", HashAlgorithmName.SHA512),
            _ => throw new CaRefusal(400, "badPublicKey", "The curve is not supported."),
        };

    private static byte[] ReadEcdsaKey(JsonNode jwk, NamedCurve curve)
    {
        var point = new ECPoint { X = ReadCoordinate("x"), Y = ReadCoordinate("y") };
        using var ecdsa = ECDsa.Create(new ECParameters { Curve = curve.Curve, Q = point });
        return ecdsa.ExportSubjectPublicKeyInfo();

        byte[] ReadCoordinate(string name)
        {
            var coordinate = Bytes(jwk, name);
            if (coordinate.Length != curve.CoordinateLength)
                throw new CaRefusal(400, "badPublicKey", "The coordinates must keep their leading zeros.");

            return coordinate;
        }
    }

    // RFC 7638: the required members in alphabetical order, with no white space.
    private static string ThumbprintOf(JsonNode jwk, params string[] memberNames)
    {
        var members = memberNames.Select(name => $"\"{name}\":\"{CaJws.Text(jwk, name)}\"");
        var canonical = $"{{{string.Join(',', members)}}}";
        return Base64Url.EncodeToString(SHA256.HashData(Encoding.UTF8.GetBytes(canonical)));
    }

    private static byte[] Bytes(JsonNode jwk, string name) => Base64Url.DecodeFromChars(CaJws.Text(jwk, name));

    private sealed record NamedCurve(ECCurve Curve, int CoordinateLength, string Algorithm, HashAlgorithmName Hash);
}
