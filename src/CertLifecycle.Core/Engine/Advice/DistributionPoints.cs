using System.Formats.Asn1;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Engine;

/// <summary>Reads where a certificate's revocation lists are (RFC 5280 section 4.2.1.13).</summary>
internal static class DistributionPoints
{
    private const string Oid = "2.5.29.31";

    // An address is within the list of points, one point, its name, and its full name.
    private const int MaxDepth = 4;

    /// <summary>Returns the HTTP and HTTPS addresses.</summary>
    public static List<Uri> Read(ReadOnlySpan<byte> der)
    {
        using var certificate = X509CertificateLoader.LoadCertificate(der);
        List<Uri> urls = [];
        try
        {
            if (certificate.Extensions[Oid] is { } points)
                Collect(new AsnReader(points.RawData, AsnEncodingRules.BER), depth: 0, urls);
        }
        catch (AsnContentException)
        {
            // What was read before the fault is still of use.
        }

        return urls;
    }

    private static void Collect(AsnReader reader, int depth, List<Uri> urls)
    {
        while (reader.HasData)
        {
            var tag = reader.PeekTag();
            var isName = tag is { TagClass: TagClass.ContextSpecific, TagValue: 0, IsConstructed: true };
            if (depth < MaxDepth && (isName || tag == Asn1Tag.Sequence))
            {
                Collect(reader.ReadSequence(tag), depth + 1, urls);
                continue;
            }

            var isUri = tag is { TagClass: TagClass.ContextSpecific, TagValue: 6 };
            if (!isUri)
            {
                reader.ReadEncodedValue();
                continue;
            }

            var text = reader.ReadCharacterString(UniversalTagNumber.IA5String, tag);
            if (Uri.TryCreate(text, UriKind.Absolute, out var url) && url.Scheme is "http" or "https")
                urls.Add(url);
        }
    }
}
