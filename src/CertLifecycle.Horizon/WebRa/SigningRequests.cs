using System.Formats.Asn1;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace CertLifecycle.Horizon;

/// <summary>Describes the signing request of an enrollment: its subject, and the extensions that WebRA adds.</summary>
internal static class SigningRequests
{
    private const string SubjectAlternativeNameOid = "2.5.29.17";
    private const string MsGuidOid = "1.3.6.1.4.1.311.25.1";
    private const string MsSecurityExtensionOid = "1.3.6.1.4.1.311.25.2";
    private const string MsSidOid = "1.3.6.1.4.1.311.25.2.1";

    // The choices of GeneralName (RFC 5280 section 4.2.1.6).
    private static readonly Asn1Tag OtherNameTag = new(TagClass.ContextSpecific, 0);
    private static readonly Asn1Tag EmailTag = new(TagClass.ContextSpecific, 1);
    private static readonly Asn1Tag DnsNameTag = new(TagClass.ContextSpecific, 2);
    private static readonly Asn1Tag IpAddressTag = new(TagClass.ContextSpecific, 7);
    private static readonly Asn1Tag OtherNameValueTag = new(TagClass.ContextSpecific, 0);

    public static SigningRequestOptions Describe(EnrollmentSettings enrollment, NameSet names, KeyType keyType)
    {
        var subject = BuildSubject(enrollment, names);

        List<X509Extension> extensions = [];
        if (enrollment.Emails.Count > 0 || enrollment.MsGuid is not null)
        {
            var alternativeNames = EncodeAlternativeNames(enrollment, names);
            extensions.Add(
                new X509Extension(SubjectAlternativeNameOid, alternativeNames, critical: subject.Name.Length == 0)
            );
        }

        if (enrollment.MsSid is { } sid)
            extensions.Add(new X509Extension(MsSecurityExtensionOid, EncodeSid(sid), critical: false));

        return new SigningRequestOptions
        {
            KeyType = keyType,
            Subject = subject,
            Extensions = extensions,
        };
    }

    // The builder encodes the attributes in the reverse of the order in which they are added.
    private static X500DistinguishedName BuildSubject(EnrollmentSettings enrollment, NameSet names)
    {
        var subject = new X500DistinguishedNameBuilder();
        if (enrollment.GetCommonName(names) is { } commonName)
            subject.AddCommonName(commonName);
        foreach (var unit in enrollment.Units.Reverse())
            subject.AddOrganizationalUnitName(unit);

        return subject.Build();
    }

    // The framework's builder has no otherName but the user principal name.
    private static byte[] EncodeAlternativeNames(EnrollmentSettings enrollment, NameSet names)
    {
        var writer = new AsnWriter(AsnEncodingRules.DER);
        using (writer.PushSequence())
        {
            foreach (var name in names.Names)
            {
                if (name.Address is { } address)
                    writer.WriteOctetString(address.GetAddressBytes(), IpAddressTag);
                else
                    writer.WriteOctetString(Encoding.ASCII.GetBytes(name.Value), DnsNameTag);
            }

            foreach (var email in enrollment.Emails)
                writer.WriteCharacterString(UniversalTagNumber.IA5String, email, EmailTag);
            if (enrollment.MsGuid is { } guid)
                WriteOtherName(writer, MsGuidOid, guid.ToByteArray());
        }

        return writer.Encode();
    }

    private static byte[] EncodeSid(string sid)
    {
        var writer = new AsnWriter(AsnEncodingRules.DER);
        using (writer.PushSequence())
            WriteOtherName(writer, MsSidOid, Encoding.ASCII.GetBytes(sid));

        return writer.Encode();
    }

    private static void WriteOtherName(AsnWriter writer, string oid, byte[] value)
    {
        using (writer.PushSequence(OtherNameTag))
        {
            writer.WriteObjectIdentifier(oid);
            using (writer.PushSequence(OtherNameValueTag))
                writer.WriteOctetString(value);
        }
    }
}
