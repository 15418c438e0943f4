namespace CertLifecycle.Stores.Import;

/// <summary>Where one order stood after the last entry of a history.</summary>
internal sealed record PastOrder(
    string? Name,
    string? Thumbprint,
    DateTimeOffset IssuedAt,
    DateTimeOffset? NotAfter,
    DateTimeOffset DueAt,
    bool IsRevoked
);

/// <summary>Reads the history of every version of win-acme and simple-acme.</summary>
internal static class SimpleAcmeHistory
{
    /// <summary>
    /// Adds the entries to <paramref name="history"/>, and returns the orders that still have a certificate.
    /// </summary>
    public static List<PastOrder> Replay(
        Loose entries,
        RenewalSchedule? schedule,
        bool isSplit,
        List<HistoryEntry> history
    )
    {
        Dictionary<string, PastOrder> orders = [];
        foreach (
            var entry in entries
                .Items.Where(entry => entry["Date"].Time is not null)
                .OrderBy(entry => entry["Date"].Time)
        )
        {
            var at = entry["Date"].Time!.Value;
            foreach (var result in entry["OrderResults"].Items is [_, ..] results ? results : [entry])
            {
                var name = !isSplit
                    ? null
                    : result["Name"].Text?.ToLowerInvariant().Replace("site ", "", StringComparison.Ordinal);
                var thumbprint = (
                    result["Thumbprint"].Text ?? result["Thumbprints"].Texts.FirstOrDefault()
                )?.ToUpperInvariant();
                var notAfter = result["ExpireDate"].Time ?? entry["ExpireDate"].Time;
                var isGood = result["Success"].Flag == true;
                if (result["Missing"].Flag == true)
                {
                    orders.Remove(name ?? "");
                    continue;
                }

                var isRevoked = result["Revoked"].Flag == true;
                if (isGood || isRevoked)
                {
                    orders[name ?? ""] = new PastOrder(
                        name,
                        thumbprint,
                        at,
                        notAfter,
                        isRevoked ? at : result["DueDate"]["Start"].Time ?? GetDue(at, notAfter, schedule),
                        isRevoked
                    );
                }
                history.Add(
                    new HistoryEntry(
                        at,
                        isRevoked ? RenewalOutcome.Revoked
                            : isGood ? RenewalOutcome.Issued
                            : RenewalOutcome.Failed
                    )
                    {
                        OrderName = name is null ? null : Text.Excerpt(name, 260),
                        Thumbprint = thumbprint is null ? null : Text.Excerpt(thumbprint, 64),
                        NotAfter = isGood ? notAfter : null,
                        Errors =
                        [
                            .. result["ErrorMessages"]
                                .Texts.Concat(result["ErrorMessage"].Texts)
                                .Select(message => new RenewalError(
                                    ErrorKind.Unavailable,
                                    Text.Excerpt(message, 1000)
                                )),
                        ],
                    }
                );
            }
        }
        return [.. orders.Values];
    }

    private static DateTimeOffset GetDue(DateTimeOffset at, DateTimeOffset? notAfter, RenewalSchedule? schedule) =>
        new[]
        {
            at.AddDays(Math.Clamp(schedule?.RenewalDays ?? 55, 0, 3650)),
            (notAfter ?? at.AddYears(1)).AddDays(-Math.Clamp(schedule?.RenewalMinimumValidDays ?? 7, 0, 3650)),
        }.Min();
}
