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
internal sealed class SimpleAcmeHistory(RenewalSchedule? schedule, bool isSplit, List<HistoryEntry> history)
{
    // The defaults of simple-acme.
    private const double DefaultRenewalDays = 55;
    private const double DefaultMinimumValidDays = 7;
    private const double MaxDays = 3650;

    private readonly Dictionary<string, PastOrder> _orders = [];

    /// <summary>Adds the entries to the history, and returns the orders that still have a certificate.</summary>
    public List<PastOrder> Replay(LenientJson entries)
    {
        var datedEntries = entries.Items.Where(entry => entry["Date"].Time is not null);
        foreach (var entry in datedEntries.OrderBy(entry => entry["Date"].Time))
        {
            // An entry without OrderResults holds its single result itself.
            var results = entry["OrderResults"].Items;
            foreach (var result in results.DefaultIfEmpty(entry))
                ReplayResult(entry, result);
        }

        return [.. _orders.Values];
    }

    private static RenewalOutcome OutcomeOf(bool isRevoked, bool isSuccess)
    {
        if (isRevoked)
            return RenewalOutcome.Revoked;

        return isSuccess ? RenewalOutcome.Issued : RenewalOutcome.Failed;
    }

    private static IEnumerable<RenewalError> ErrorsOf(LenientJson result)
    {
        var messages = result["ErrorMessages"].Texts.Concat(result["ErrorMessage"].Texts);
        return messages.Select(message => new RenewalError(ErrorKind.Unavailable, Text.Excerpt(message, 1000)));
    }

    private void ReplayResult(LenientJson entry, LenientJson result)
    {
        var name = isSplit
            ? result["Name"].Text?.ToLowerInvariant().Replace("site ", "", StringComparison.Ordinal)
            : null;
        if (result["Missing"].Flag == true)
        {
            _orders.Remove(name ?? "");
            return;
        }

        var at = entry["Date"].Time!.Value;
        var thumbprint = (
            result["Thumbprint"].Text ?? result["Thumbprints"].Texts.FirstOrDefault()
        )?.ToUpperInvariant();
        var notAfter = result["ExpireDate"].Time ?? entry["ExpireDate"].Time;
        var isSuccess = result["Success"].Flag == true;
        var isRevoked = result["Revoked"].Flag == true;
        if (isSuccess || isRevoked)
        {
            var dueAt = isRevoked ? at : result["DueDate"]["Start"].Time ?? ComputeDueDate(at, notAfter);
            _orders[name ?? ""] = new PastOrder(name, thumbprint, at, notAfter, dueAt, isRevoked);
        }

        history.Add(
            new HistoryEntry(at, OutcomeOf(isRevoked, isSuccess))
            {
                OrderName = name is null ? null : Text.Excerpt(name, 260),
                Thumbprint = thumbprint is null ? null : Text.Excerpt(thumbprint, 64),
                NotAfter = isSuccess ? notAfter : null,
                Errors = [.. ErrorsOf(result)],
            }
        );
    }

    private DateTimeOffset ComputeDueDate(DateTimeOffset issuedAt, DateTimeOffset? notAfter)
    {
        var renewalDays = Math.Clamp(schedule?.RenewalDays ?? DefaultRenewalDays, 0, MaxDays);
        var minimumValidDays = Math.Clamp(schedule?.RenewalMinimumValidDays ?? DefaultMinimumValidDays, 0, MaxDays);

        var byAge = issuedAt.AddDays(renewalDays);
        var byExpiry = (notAfter ?? issuedAt.AddYears(1)).AddDays(-minimumValidDays);
        return byExpiry < byAge ? byExpiry : byAge;
    }
}
