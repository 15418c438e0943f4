using System.Net.Mail;
using System.Text;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace CertLifecycle.Horizon;

/// <summary>A WebRA step's checked settings for the certificate's subject, and for its metadata in Horizon.</summary>
internal sealed partial class EnrollmentSettings
{
    private const int MaxCommonNameLength = 64;

    public EnrollmentSettings(StepSettings settings)
    {
        Profile = settings.GetLine("profile");
        CommonName = settings.GetLine("commonName");
        Units = settings.GetLines("organizationalUnits");
        Emails = [.. settings.GetLines("emails").Distinct()];
        MsSid = settings.GetLine("msSid")?.ToUpperInvariant();
        Owner = settings.GetLine("owner");
        Team = settings.GetLine("team");
        ContactEmail = settings.GetLine("contactEmail");
        MsGuid = ReadGuid(settings);

        if (MsSid is not null && !Sid().IsMatch(MsSid))
        {
            settings.ReportProblem(
                "msSid",
                $"is '{Excerpt(MsSid)}', but must be a security identifier such as S-1-5-21-1-2-3-500."
            );
        }

        foreach (var email in Emails)
            CheckEmail(settings, "emails", email);
        if (ContactEmail is not null)
            CheckEmail(settings, "contactEmail", ContactEmail);

        Labels = ReadLabels(settings);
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

    public Dictionary<string, string> Labels { get; }

    /// <summary>Whether these settings name a subject, so that the renewal needs no DNS name or address.</summary>
    public bool HasOwnName => CommonName is not null || Emails.Count > 0 || MsGuid is not null || MsSid is not null;

    /// <summary>
    /// What goes into the certificate. Owner, team, contact and labels do not, so changing them makes nothing due.
    /// </summary>
    public string Identity
    {
        get
        {
            var units = string.Join('\n', Units);
            var emails = string.Join(' ', Emails.Order(StringComparer.Ordinal));
            var parts = new JsonArray(Profile, CommonName, units, emails, MsGuid?.ToString(), MsSid);
            return Json.Canonical(parts).Replace('\n', '|');
        }
    }

    /// <summary>The common name that is set here or in the renewal, or else the first DNS name that fits.</summary>
    public string? GetCommonName(NameSet names) =>
        CommonName ?? names.CommonName?.Value ?? names.Names.FirstOrDefault(FitsCommonName)?.Value;

    private static bool FitsCommonName(Identifier name) =>
        name.Address is null && name.Value.Length <= MaxCommonNameLength;

    private static Guid? ReadGuid(StepSettings settings)
    {
        if (settings.GetLine("msGuid") is not { } text)
            return null;
        if (Guid.TryParse(text, out var guid))
            return guid;

        settings.ReportProblem(
            "msGuid",
            $"is '{Excerpt(text)}', but must be a GUID such as 00112233-4455-6677-8899-aabbccddeeff."
        );
        return null;
    }

    private static Dictionary<string, string> ReadLabels(StepSettings settings)
    {
        Dictionary<string, string> labels = [];
        foreach (var label in settings.GetLines("labels"))
        {
            var parts = label.Split(':', 2, StringSplitOptions.TrimEntries);
            if (parts is not [{ Length: > 0 } key, { Length: > 0 } value])
            {
                settings.ReportProblem(
                    "labels",
                    $"has '{Excerpt(label)}', but each must be key:value, such as env:prod."
                );
            }
            else if (!labels.TryAdd(key, value))
            {
                settings.ReportProblem("labels", $"has the key '{Excerpt(key)}' twice. Keep one.");
            }
        }

        return labels;
    }

    private static void CheckEmail(StepSettings settings, string name, string address)
    {
        if (!IsSingleAsciiAddress(address))
        {
            settings.ReportProblem(
                name,
                $"has '{Excerpt(address)}', which is not one ASCII address such as ops@example.com."
            );
        }
    }

    private static bool IsSingleAsciiAddress(string text)
    {
        if (!Ascii.IsValid(text) || text.Contains(','))
            return false;

        // The parser also accepts a display name, which the comparison rules out.
        return MailAddress.TryCreate(text, out var parsed) && parsed.Address == text;
    }

    private static string Excerpt(string text) => Text.Excerpt(text, 60);

    [GeneratedRegex(@"\AS-1(-[0-9]{1,15}){1,16}\z")]
    private static partial Regex Sid();
}
