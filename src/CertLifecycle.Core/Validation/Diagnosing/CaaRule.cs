namespace CertLifecycle.Validation;

/// <summary>Who asks for a certificate, as far as CAA records care.</summary>
/// <param name="Identities">The domain names by which the CA knows itself. None if it does not tell.</param>
/// <param name="AccountUrl">Null if there is no account yet.</param>
internal sealed record CaaApplicant(IReadOnlyList<string> Identities, string? AccountUrl);

/// <summary>Decides what a CA makes of a name's CAA records (RFC 8659 and RFC 8657).</summary>
internal static class CaaRule
{
    public const string Check = "caa";

    private static readonly string[] KnownTags =
    [
        "issue",
        "issuewild",
        "iodef",
        "issuemail",
        "issuevmc",
        "contactemail",
        "contactphone",
    ];

    /// <param name="name">The name that is ordered.</param>
    /// <param name="methods">The challenge types that the renewal has for it.</param>
    /// <param name="records">The records that rule the name.</param>
    /// <param name="applicant">Who orders.</param>
    public static Finding? Evaluate(
        Identifier name,
        IReadOnlyCollection<string> methods,
        IReadOnlyList<CaaProperty> records,
        CaaApplicant applicant
    )
    {
        if (records.FirstOrDefault(IsUnknownAndCritical) is { } critical)
        {
            return Finding.Error(
                Check,
                $"{critical.Owner} has a critical CAA record with the unknown tag '{Text.Excerpt(critical.Tag, 40)}', so no CA may issue for {name}.",
                "Remove that record, or set its flags to 0."
            );
        }

        var tag = name.IsWildcard && records.Any(record => HasTag(record, "issuewild")) ? "issuewild" : "issue";
        var grants = records.Where(record => HasTag(record, tag)).Select(Grant.Parse).ToList();
        if (grants.Count == 0)
            return null;

        var subject = $"The CAA records of {records[0].Owner}";
        var allowed = Text.Excerpt(
            string.Join(", ", grants.Select(grant => grant.Issuer).Where(issuer => issuer.Length > 0).Distinct())
        );
        if (allowed.Length > 0 && applicant.Identities.Count == 0)
        {
            return Finding.Warning(
                Check,
                $"{subject} allow only {allowed} to issue for {name}, and this CA does not say what it is called there.",
                "Compare that with the CA's documentation."
            );
        }

        var ofThisCa = grants.FindAll(grant =>
            applicant.Identities.Contains(grant.Issuer, StringComparer.OrdinalIgnoreCase)
        );
        if (ofThisCa.Count == 0)
        {
            var who = allowed.Length > 0 ? $"only {allowed}" : "no CA";
            var identity = applicant.Identities is [var first, ..] ? first : "THE-CA";
            return Finding.Error(
                Check,
                $"{subject} allow {who} to issue for {name}.",
                $"Add the record: {records[0].Owner}. CAA 0 {tag} \"{identity}\""
            );
        }

        var ofThisAccount = ofThisCa.FindAll(grant =>
            grant.AccountUrl is null || grant.AccountUrl == applicant.AccountUrl
        );
        if (ofThisAccount.Count == 0)
        {
            var fix = applicant.AccountUrl is { } url
                ? $"Add a record with accounturi={url}."
                : "Give that account's key as AccountKey, or remove accounturi from the record.";
            return Finding.Error(Check, $"{subject} allow only another account to order {name}.", fix);
        }

        if (ofThisAccount.Exists(grant => grant.Methods is null || grant.Methods.Intersect(methods).Any()))
            return null;

        var ours = string.Join(",", methods);
        return Finding.Error(
            Check,
            $"{subject} do not allow {ours} for {name}.",
            $"Add {ours} to validationmethods, or validate in a way that is listed there."
        );
    }

    private static bool HasTag(CaaProperty record, string tag) =>
        record.Tag.Equals(tag, StringComparison.OrdinalIgnoreCase);

    private static bool IsUnknownAndCritical(CaaProperty record) =>
        record.IsCritical && !KnownTags.Any(tag => HasTag(record, tag));

    /// <summary>The value of an <c>issue</c> record. An empty issuer grants nothing.</summary>
    private sealed record Grant(string Issuer, string? AccountUrl, string[]? Methods)
    {
        public static Grant Parse(CaaProperty record)
        {
            var parts = record.Value.Split(';', StringSplitOptions.TrimEntries);
            return new Grant(
                parts[0],
                Parameter("accounturi"),
                Parameter("validationmethods")?.Split(',', StringSplitOptions.TrimEntries)
            );

            string? Parameter(string name) =>
                parts
                    .Skip(1)
                    .Select(part => part.Split('=', 2, StringSplitOptions.TrimEntries))
                    .FirstOrDefault(pair =>
                        pair.Length == 2 && pair[0].Equals(name, StringComparison.OrdinalIgnoreCase)
                    )
                    ?[1];
        }
    }
}
