using System.Formats.Asn1;
using System.Net;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json.Nodes;

namespace CertLifecycle.Testing;

/// <summary>Encodes the alternative names and the Windows SID of a template as certificate extensions.</summary>
internal static class HorizonExtensionEncoder
{
    private const string AlternativeNamesOid = "2.5.29.17";
    private const string SidExtensionOid = "1.3.6.1.4.1.311.25.2";

    // 1.3.6.1.4.1.311.25.1 and 1.3.6.1.4.1.311.25.2.1 in DER.
    private const string GuidNameOidHex = "2B0601040182371901";
    private const string SidNameOidHex = "2B060104018237190201";

    private const byte OctetStringTag = 0x04;
    private const byte OidTag = 0x06;
    private const byte SequenceTag = 0x30;
    private const byte ExplicitValueTag = 0xA0;

    // The choices of GeneralName (RFC 5280 section 4.2.1.6).
    private const byte OtherNameTag = 0xA0;
    private const byte Rfc822NameTag = 0x81;
    private const byte DnsNameTag = 0x82;
    private const byte IPAddressTag = 0x87;

    /// <summary>Whether an extension is one that <see cref="Encode"/> makes.</summary>
    public static bool IsFromTemplate(X509Extension extension) =>
        extension.Oid?.Value is AlternativeNamesOid or SidExtensionOid;

    public static IEnumerable<X509Extension> Encode(JsonNode template)
    {
        List<byte> names = [];
        foreach (var entry in template["sans"]?.AsArray() ?? [])
        {
            foreach (var value in entry!["value"]!.AsArray())
                names.AddRange(EncodeName((string?)entry["type"], (string)value!));
        }

        if (names.Count > 0)
            yield return new X509Extension(AlternativeNamesOid, Tagged(SequenceTag, [.. names]), critical: false);

        var sidEntry = template["extensions"]?.AsArray().FirstOrDefault(entry => (string?)entry!["type"] == "ms_sid");
        if ((string?)sidEntry?["value"] is { } sid)
        {
            var name = OtherName(SidNameOidHex, Encoding.ASCII.GetBytes(sid));
            yield return new X509Extension(SidExtensionOid, Tagged(SequenceTag, name), critical: false);
        }
    }

    private static byte[] EncodeName(string? type, string value) =>
        type switch
        {
            "OTHERNAME_GUID" => OtherName(GuidNameOidHex, Guid.ParseExact(value, "D").ToByteArray()),
            "IPADDRESS" => Tagged(IPAddressTag, IPAddress.Parse(value).GetAddressBytes()),
            "DNSNAME" => Tagged(DnsNameTag, Encoding.ASCII.GetBytes(value)),
            _ => Tagged(Rfc822NameTag, Encoding.ASCII.GetBytes(value)),
        };

    private static byte[] OtherName(string oidHex, byte[] content)
    {
        var type = Tagged(OidTag, Convert.FromHexString(oidHex));
        var value = Tagged(ExplicitValueTag, Tagged(OctetStringTag, content));
        return Tagged(OtherNameTag, [.. type, .. value]);
    }

    // The writer encodes the length, and the tag that it writes is then replaced.
    private static byte[] Tagged(byte tag, byte[] content)
    {
        var writer = new AsnWriter(AsnEncodingRules.DER);
        writer.WriteOctetString(content);
        return [tag, .. writer.Encode().AsSpan(1)];
    }
}
