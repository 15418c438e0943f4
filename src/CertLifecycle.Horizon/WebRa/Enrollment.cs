using System.Formats.Asn1;
using System.Net.Mail;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Horizon;

/// <summary>Whom a certificate is for, beside its host names, and how Horizon is to file it.</summary>
internal sealed partial class Enrollment
{
    public Enrollment(StepSettings settings)
    {
        Profile = settings.GetLine("profile");
        CommonName = settings.GetLine("commonName");
        Units = settings.GetLines("organizationalUnits");
        Emails = [.. settings.GetLines("emails").Distinct()];
        MsSid = settings.GetLine("msSid")?.ToUpperInvariant();
        Owner = settings.GetLine("owner");
        Team = settings.GetLine("team");
        ContactEmail = settings.GetLine("contactEmail");
        if (
            settings.GetLine("msGuid") is { } text
            && (MsGuid = Guid.TryParse(text, out var guid) ? guid : null) is null
        )
        {
            settings.ReportProblem(
                "msGuid",
                $"is '{Text.Excerpt(text, 60)}', but must be a GUID such as 00112233-4455-6677-8899-aabbccddeeff."
            );
        }
        if (MsSid is not null && !Sid().IsMatch(MsSid))
        {
            settings.ReportProblem(
                "msSid",
                $"is '{Text.Excerpt(MsSid, 60)}', but must be a security identifier such as S-1-5-21-1-2-3-500."
            );
        }
        foreach (
            var (name, address) in Emails
                .Select(email => ("emails", (string?)email))
                .Append(("contactEmail", ContactEmail))
        )
        {
            if (
                address is not null
                && (
                    !Ascii.IsValid(address)
                    || !MailAddress.TryCreate(address, out var parsed)
                    || parsed.Address != address
                    || address.Contains(',')
                )
            )
            {
                settings.ReportProblem(
                    name,
                    $"has '{Text.Excerpt(address, 60)}', which is not one ASCII address such as ops@example.com."
                );
            }
        }

        foreach (var label in settings.GetLines("labels"))
        {
            if (label.Split(':', 2, StringSplitOptions.TrimEntries) is not [{ Length: > 0 } key, { Length: > 0 } value])
            {
                settings.ReportProblem(
                    "labels",
                    $"has '{Text.Excerpt(label, 60)}', but each must be key:value, such as env:prod."
                );
            }
            else if (!Labels.TryAdd(key, value))
            {
                settings.ReportProblem("labels", $"has the key '{Text.Excerpt(key, 60)}' twice. Keep one.");
            }
        }
    }

    public string? Profile { get; }

    public string? CommonName { get; }

    public IReadOnlyList<string> Units { get; }

    public IReadOnlyList<string> Emails { get; }

    public Guid? MsGuid { get; }

    public string? MsSid { get; }

    public string? Owner { get; }

    public string? Team { get; }

    public string? ContactEmail { get; }

    public Dictionary<string, string> Labels { get; } = [];

    public bool NamesSomebody => CommonName is not null || Emails.Count > 0 || MsGuid is not null || MsSid is not null;

    /// <summary>
    /// What goes into the certificate. Owner, team, contact and labels do not, so changing them makes nothing due.
    /// </summary>
    public string Identity =>
        Json.Canonical(
                new JsonArray(
                    Profile,
                    CommonName,
                    string.Join('\n', Units),
                    string.Join(' ', Emails.Order(StringComparer.Ordinal)),
                    MsGuid?.ToString(),
                    MsSid
                )
            )
            .Replace('\n', '|');

    public string? GetCommonName(NameSet names) =>
        CommonName
        ?? (
            names.CommonName ?? names.Names.FirstOrDefault(name => name is { Address: null, Value.Length: <= 64 })
        )?.Value;

    /// <summary>By Horizon's name for their type.</summary>
    public IEnumerable<(string Type, string Field, List<string> Values)> GetAlternativeNames(NameSet names) =>
        [
            (
                "DNSNAME",
                "the DNS names",
                [.. names.Names.Where(name => name.Address is null).Select(name => name.Value)]
            ),
            (
                "IPADDRESS",
                "the IP addresses",
                [.. names.Names.Where(name => name.Address is not null).Select(name => name.Value)]
            ),
            ("RFC822NAME", "emails", [.. Emails]),
            ("OTHERNAME_GUID", "msGuid", MsGuid is { } guid ? [guid.ToString()] : []),
        ];

    public SigningRequestOptions ToSigningRequest(NameSet names, KeyType keyType)
    {
        // The builder encodes last what it is given first.
        var subject = new X500DistinguishedNameBuilder();
        if (GetCommonName(names) is { } commonName)
            subject.AddCommonName(commonName);
        foreach (var unit in Units.Reverse())
            subject.AddOrganizationalUnitName(unit);

        List<X509Extension> extensions = [];
        if (Emails.Count > 0 || MsGuid is not null)
        {
            extensions.Add(
                new X509Extension(
                    "2.5.29.17",
                    EncodeAlternativeNames(names),
                    critical: subject.Build().Name.Length == 0
                )
            );
        }
        if (MsSid is not null)
        {
            extensions.Add(
                new X509Extension(
                    "1.3.6.1.4.1.311.25.2",
                    Sequence(writer =>
                        WriteOtherName(writer, "1.3.6.1.4.1.311.25.2.1", Encoding.ASCII.GetBytes(MsSid))
                    ),
                    critical: false
                )
            );
        }
        return new SigningRequestOptions
        {
            KeyType = keyType,
            Subject = subject.Build(),
            Extensions = extensions,
        };
    }

    private static Asn1Tag Context(int number) => new(TagClass.ContextSpecific, number);

    private static byte[] Sequence(Action<AsnWriter> write)
    {
        var writer = new AsnWriter(AsnEncodingRules.DER);
        using (writer.PushSequence())
            write(writer);
        return writer.Encode();
    }

    private static void WriteOtherName(AsnWriter writer, string oid, byte[] value)
    {
        using (writer.PushSequence(Context(0)))
        {
            writer.WriteObjectIdentifier(oid);
            using (writer.PushSequence(Context(0)))
                writer.WriteOctetString(value);
        }
    }

    // The framework's builder has no otherName but the user principal name.
    private byte[] EncodeAlternativeNames(NameSet names) =>
        Sequence(writer =>
        {
            foreach (var name in names.Names)
            {
                writer.WriteOctetString(
                    name.Address?.GetAddressBytes() ?? Encoding.ASCII.GetBytes(name.Value),
                    Context(name.Address is null ? 2 : 7)
                );
            }
            foreach (var email in Emails)
                writer.WriteCharacterString(UniversalTagNumber.IA5String, email, Context(1));
            if (MsGuid is { } guid)
                WriteOtherName(writer, "1.3.6.1.4.1.311.25.1", guid.ToByteArray());
        });

    [GeneratedRegex(@"\AS-1(-[0-9]{1,15}){1,16}\z")]
    private static partial Regex Sid();
}
