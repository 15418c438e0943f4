using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

/// <summary>Finds out whether an issuer ends a chain before its certificate does.</summary>
internal static class ChainValidity
{
    /// <summary>Returns null if the chain lasts as long as the certificate, which is usual.</summary>
    /// <param name="chain">The certificate and then its issuers.</param>
    /// <param name="notBefore">The start of the certificate.</param>
    /// <param name="notAfter">Its end.</param>
    public static DateTimeOffset? FindEarlierEnd(
        IReadOnlyList<ReadOnlyMemory<byte>> chain,
        DateTimeOffset notBefore,
        DateTimeOffset notAfter
    )
    {
        try
        {
            var issuers = chain.Skip(1).Select(Issuer.Read).ToList();
            var earlier = issuers.Where(issuer => issuer.NotAfter < notAfter && !IsExtra(issuer, issuers, notBefore));
            return earlier.Min(issuer => (DateTimeOffset?)issuer.NotAfter);
        }
        catch (Exception exception) when (exception is AsnContentException or CryptographicException)
        {
            return null;
        }
    }

    // Clients build their own path, and do without a cross-certificate for a root that they have.
    private static bool IsExtra(Issuer issuer, List<Issuer> issuers, DateTimeOffset issuedAt)
    {
        if (
            issuers.Exists(twin =>
                twin.Subject.Span.SequenceEqual(issuer.Subject.Span) && twin.NotAfter > issuer.NotAfter
            )
        )
        {
            return true;
        }
        if (issuer == issuers[0])
            return false;

        // A CA that hands out an expired link on purpose does so for old clients, which do not look at its dates.
        if (issuer.NotAfter <= issuedAt)
            return true;

        return !issuer.IsSelfIssued && NamesRoot(new X500DistinguishedName(issuer.Subject.Span));
    }

    private static bool NamesRoot(X500DistinguishedName subject)
    {
        if (subject.Name.Contains("root", StringComparison.OrdinalIgnoreCase))
            return true;

        using var store = new X509Store(StoreName.Root, StoreLocation.LocalMachine, OpenFlags.ReadOnly);
        var isTrusted = false;
        foreach (var root in store.Certificates)
        {
            using (root)
                isTrusted |= root.Subject == subject.Name;
        }

        return isTrusted;
    }

    /// <summary>Read from the DER (RFC 5280 section 4.1), which costs a hundredth of loading the certificate.</summary>
    private sealed record Issuer(ReadOnlyMemory<byte> Subject, bool IsSelfIssued, DateTimeOffset NotAfter)
    {
        public static Issuer Read(ReadOnlyMemory<byte> der)
        {
            var fields = new AsnReader(der, AsnEncodingRules.BER).ReadSequence().ReadSequence();
            if (fields.PeekTag().TagClass == TagClass.ContextSpecific)
                fields.ReadEncodedValue(); // version

            fields.ReadEncodedValue(); // serialNumber
            fields.ReadEncodedValue(); // signature
            var issuer = fields.ReadEncodedValue();
            var validity = fields.ReadSequence();
            validity.ReadEncodedValue(); // notBefore
            var notAfter =
                validity.PeekTag() == Asn1Tag.UtcTime ? validity.ReadUtcTime() : validity.ReadGeneralizedTime();
            var subject = fields.ReadEncodedValue();
            return new Issuer(subject, subject.Span.SequenceEqual(issuer.Span), notAfter);
        }
    }
}
