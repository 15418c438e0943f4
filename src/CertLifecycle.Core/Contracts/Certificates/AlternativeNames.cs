using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle;

internal static class AlternativeNames
{
    public const string Oid = "2.5.29.17";

    public static X509Extension Build(IEnumerable<Identifier> names, bool critical)
    {
        var builder = new SubjectAlternativeNameBuilder();
        foreach (var name in names)
        {
            if (name.Address is { } address)
                builder.AddIpAddress(address);
            else
                builder.AddDnsName(name.Value);
        }

        return builder.Build(critical);
    }

    /// <summary>The DNS names and addresses of a certificate. Entries that are no valid name are left out.</summary>
    public static IReadOnlyList<Identifier> Read(X509Certificate2 certificate) =>
        [.. certificate.Extensions.OfType<X509SubjectAlternativeNameExtension>().SelectMany(ReadEntries)];

    private static IEnumerable<Identifier> ReadEntries(X509SubjectAlternativeNameExtension extension)
    {
        foreach (var text in extension.EnumerateDnsNames())
        {
            if (Identifier.TryParse(text, out var name, out _) && name.Address is null)
                yield return name;
        }

        foreach (var address in extension.EnumerateIPAddresses())
            yield return Identifier.FromAddress(address);
    }
}
