using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>When a new certificate is due, and why.</summary>
internal readonly record struct Due(RenewalReason Reason, DateTimeOffset At)
{
    /// <summary>Nothing is wrong with the certificate: it is only getting old.</summary>
    public bool IsRoutine =>
        Reason
            is RenewalReason.Age
                or RenewalReason.RemainingValidity
                or RenewalReason.Lifetime
                or RenewalReason.CaSchedule;
}

/// <summary>
/// The rules by which a certificate becomes due. The earliest time that any of them gives is the due time.
/// </summary>
internal static class DueRule
{
    private const double DefaultRenewalDays = 55;
    private const double DefaultMinimumValidDays = 7;

    // A range as wide as the days themselves would let a certificate be renewed within minutes of its issuance.
    private const double WidestRangeShare = 0.9;

    private static readonly TimeSpan LongestLifetimeForDefaultDays = TimeSpan.FromDays(100);
    private static readonly TimeSpan ShortLifetime = TimeSpan.FromDays(10);
    private static readonly TimeSpan JustIssued = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan ChainRetrySpacing = TimeSpan.FromDays(2);
    private static readonly TimeSpan ChainLastChance = TimeSpan.FromHours(6);
    private static readonly TimeSpan LongestWaitAgainstCa = TimeSpan.FromDays(2);

    public static Due Decide(IssueRequest wanted, LineageState state, RenewalSchedule schedule, DateTimeOffset now)
    {
        if (state.Certificate is not { } certificate)
        {
            return state.Inherited is { } inherited && inherited.Request == wanted.GetHash()
                ? new Due(RenewalReason.Age, inherited.DueAt)
                : new Due(RenewalReason.NoCertificate, now);
        }

        if (FindReasonToReplace(wanted, certificate) is not { } reason)
            return BySchedule(certificate.AsOf(now), state.Window, schedule);
        if (reason == RenewalReason.GivenForRenewal && schedule.RenewalIntervalDays is { } days)
            return new Due(reason, BeforeExpiry(certificate, TimeSpan.FromDays(days)));

        if (
            reason is RenewalReason.NamesChanged or RenewalReason.SettingsChanged
            && ReversalRule.GetHeldUntil(state, wanted, now) is { } heldUntil
        )
        {
            var routine = BySchedule(certificate.AsOf(now), state.Window, schedule);
            return routine.At < heldUntil ? routine : new Due(reason, heldUntil);
        }

        return new Due(reason, now);
    }

    /// <summary>When a certificate with which nothing is wrong is due.</summary>
    public static Due BySchedule(CertificateFacts certificate, CaWindow? window, RenewalSchedule schedule)
    {
        if (schedule.RenewalDisableServerSchedule == true)
            window = null;

        var due = ListOwnRules(certificate, schedule, hasCaWindow: window is not null)
            .Select(rule => PreventLoop(rule, certificate))
            .MinBy(rule => rule.At);
        if (ByChain(certificate) is { } beforeChainEnds && beforeChainEnds < due.At)
            due = new Due(RenewalReason.RemainingValidity, beforeChainEnds);
        if (window is null)
            return due;

        var suggested = ChooseTimeIn(window, certificate);
        return suggested < due.At ? new Due(RenewalReason.CaSchedule, suggested) : due;
    }

    /// <summary>The certificate cannot serve, or has used half of the time that was left when it became due.</summary>
    public static bool IsPressing(CertificateFacts certificate, RenewalSchedule schedule, DateTimeOffset now)
    {
        var dueAt = BySchedule(certificate.AsOf(now), window: null, schedule).At;
        return !certificate.IsGoodAt(now)
            || certificate.ValidUntil <= now
            || dueAt + ((certificate.ValidUntil - dueAt) / 2) <= now;
    }

    // The CA may go on handing out the same issuer, so these orders are days apart, and ever more once it has ended.
    // One last order comes shortly before its end.
    private static DateTimeOffset? ByChain(CertificateFacts certificate)
    {
        if (certificate.ChainEndsAt is not { } end)
            return null;

        var left = end - certificate.ObtainedAt;
        var spaced = certificate.ObtainedAt + Times.Max(left > TimeSpan.Zero ? left * 2 / 3 : -left, ChainRetrySpacing);
        var wasLastChance = certificate.Reason == RenewalReason.RemainingValidity && left <= 2 * ChainLastChance;
        if (left <= TimeSpan.Zero || wasLastChance)
            return spaced;

        return Times.Min(spaced, end - Times.Min(ChainLastChance, left / 2));
    }

    /// <summary>The reasons that make a certificate due whatever its dates are.</summary>
    private static RenewalReason? FindReasonToReplace(IssueRequest wanted, CertificateFacts certificate)
    {
        if (certificate.RevokedAt is not null || certificate.KeyCompromised)
            return RenewalReason.Revoked;
        if (certificate.Unusable)
            return RenewalReason.Unusable;
        if (certificate.ToReplace)
            return RenewalReason.GivenForRenewal;
        if (!wanted.HasNamesOf(certificate.Request))
            return RenewalReason.NamesChanged;
        if (!wanted.Matches(certificate.Request))
            return RenewalReason.SettingsChanged;

        return null;
    }

    /// <summary>The times that the schedule gives.</summary>
    private static IEnumerable<Due> ListOwnRules(
        CertificateFacts certificate,
        RenewalSchedule schedule,
        bool hasCaWindow
    )
    {
        if (schedule.RenewalIntervalDays is { } interval)
        {
            yield return new Due(
                RenewalReason.RemainingValidity,
                BeforeExpiry(certificate, TimeSpan.FromDays(interval))
            );
            yield break;
        }

        if (GetRenewalAge(certificate, schedule) is { } age)
            yield return new Due(RenewalReason.Age, certificate.NotBefore + age);

        var lifetime = certificate.GetLifetime();
        if (!hasCaWindow)
        {
            var used = lifetime < ShortLifetime ? lifetime / 2 : lifetime - (lifetime / 3);
            yield return new Due(RenewalReason.Lifetime, certificate.NotBefore + used);
        }

        var minimumValid = TimeSpan.FromDays(schedule.RenewalMinimumValidDays ?? DefaultMinimumValidDays);
        yield return new Due(
            RenewalReason.RemainingValidity,
            BeforeExpiry(certificate, Times.Min(minimumValid, lifetime / 3))
        );
    }

    private static TimeSpan? GetRenewalAge(CertificateFacts certificate, RenewalSchedule schedule)
    {
        var lifetime = certificate.GetLifetime();
        var defaultDays = lifetime <= LongestLifetimeForDefaultDays ? DefaultRenewalDays : 0;
        var days = schedule.RenewalDays ?? defaultDays;
        var range = Math.Min(schedule.RenewalDaysRange ?? 0, days * WidestRangeShare);
        var age = TimeSpan.FromDays(days - (certificate.Jitter * range));
        return days > 0 && age < lifetime ? age : null;
    }

    // A rule that a certificate meets as it arrives (it is backdated, the interval is above its lifetime, the clock is
    // wrong) would be met by the next one too. Such a certificate is renewed halfway through its remaining life
    // instead.
    private static Due PreventLoop(Due rule, CertificateFacts certificate) =>
        rule.At > certificate.ObtainedAt
            ? rule
            : new Due(RenewalReason.Lifetime, certificate.ObtainedAt + GetHalfOfRemainingLife(certificate));

    private static DateTimeOffset ChooseTimeIn(CaWindow window, CertificateFacts certificate)
    {
        var chosen = window.Start + ((window.End - window.Start) * certificate.Jitter);

        // A CA that wants every new certificate replaced at once must not cause a loop either.
        // The two times may be by two nodes' clocks.
        var arrival = Times.Max(window.SeenAt, certificate.ObtainedAt);
        var wasDueOnArrival = arrival - certificate.ObtainedAt < JustIssued && chosen <= arrival;
        return wasDueOnArrival
            ? certificate.ObtainedAt + Times.Min(GetHalfOfRemainingLife(certificate), LongestWaitAgainstCa)
            : chosen;
    }

    private static TimeSpan GetHalfOfRemainingLife(CertificateFacts certificate) =>
        (certificate.NotAfter - certificate.ObtainedAt) / 2;

    private static DateTimeOffset BeforeExpiry(CertificateFacts certificate, TimeSpan span) =>
        certificate.NotAfter - Times.Min(span, certificate.GetLifetime());
}
