using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>When a new certificate is due, and why.</summary>
internal readonly record struct Due(RenewalReason Reason, DateTimeOffset At);

/// <summary>
/// The rule by which certificates become due. It is pure: the time and the random draw come in as data.
/// </summary>
internal static class DueRule
{
    private const double DefaultRenewalDays = 55;
    private const double DefaultMinimumValidDays = 7;

    private static readonly TimeSpan LongestLifetimeForDefaultDays = TimeSpan.FromDays(100);
    private static readonly TimeSpan ShortLifetime = TimeSpan.FromDays(10);

    public static Due Decide(IssueRequest wanted, LineageState order, RenewalSchedule schedule, DateTimeOffset now)
    {
        if (order.Certificate is not { } certificate)
        {
            return order.Inherited is { } other && other.Request == wanted.GetHash()
                ? new Due(RenewalReason.Age, other.DueAt)
                : new Due(RenewalReason.NoCertificate, now);
        }

        RenewalReason? reasonNow =
            certificate.RevokedAt is not null ? RenewalReason.Revoked
            : certificate.Unusable ? RenewalReason.Unusable
            : certificate.ToReplace ? RenewalReason.GivenForRenewal
            : !wanted.HasNamesOf(certificate.Request) ? RenewalReason.NamesChanged
            : !wanted.Matches(certificate.Request) ? RenewalReason.SettingsChanged
            : null;
        if (reasonNow == RenewalReason.GivenForRenewal && schedule.RenewalIntervalDays is { } days)
            return new Due(RenewalReason.GivenForRenewal, BeforeExpiry(certificate, TimeSpan.FromDays(days)));
        return reasonNow is { } reason ? new Due(reason, now) : BySchedule(certificate, order.Window, schedule);
    }

    public static Due BySchedule(CertificateFacts certificate, CaWindow? window, RenewalSchedule schedule)
    {
        window = schedule.RenewalDisableServerSchedule == true ? null : window;
        var left = certificate.NotAfter - certificate.ObtainedAt;

        // A rule that was met on arrival (a backdated certificate, an interval above the lifetime, a wrong clock)
        // would be met by the next certificate too, and order in a loop.
        var due = OwnRules(certificate, schedule, hasWindow: window is not null)
            .Select(rule =>
                rule.At > certificate.ObtainedAt
                    ? rule
                    : new Due(RenewalReason.Lifetime, certificate.ObtainedAt + (left / 2))
            )
            .MinBy(rule => rule.At);
        if (window is null)
            return due;

        var suggested = window.Start + ((window.End - window.Start) * certificate.Draw);
        // Likewise a CA that wants every new certificate replaced at once.
        if (window.SeenAt - certificate.ObtainedAt < TimeSpan.FromMinutes(1) && suggested <= window.SeenAt)
            suggested = certificate.ObtainedAt + Times.Min(left / 2, TimeSpan.FromDays(2));
        return suggested < due.At ? new Due(RenewalReason.CaSchedule, suggested) : due;
    }

    private static IEnumerable<Due> OwnRules(CertificateFacts certificate, RenewalSchedule schedule, bool hasWindow)
    {
        if (schedule.RenewalIntervalDays is { } interval)
        {
            yield return new Due(
                RenewalReason.RemainingValidity,
                BeforeExpiry(certificate, TimeSpan.FromDays(interval))
            );
            yield break;
        }

        var lifetime = certificate.NotAfter - certificate.NotBefore;
        var days = schedule.RenewalDays ?? (lifetime <= LongestLifetimeForDefaultDays ? DefaultRenewalDays : 0);
        // A range as wide as the days themselves would let a draw renew within minutes of issuance.
        var age = TimeSpan.FromDays(days - (certificate.Draw * Math.Min(schedule.RenewalDaysRange ?? 0, days * 0.9)));
        if (days > 0 && age < lifetime)
            yield return new Due(RenewalReason.Age, certificate.NotBefore + age);

        if (!hasWindow)
        {
            yield return new Due(
                RenewalReason.Lifetime,
                certificate.NotBefore + (lifetime < ShortLifetime ? lifetime / 2 : lifetime - (lifetime / 3))
            );
        }

        var margin = Times.Min(
            TimeSpan.FromDays(schedule.RenewalMinimumValidDays ?? DefaultMinimumValidDays),
            lifetime / 3
        );
        yield return new Due(RenewalReason.RemainingValidity, BeforeExpiry(certificate, margin));
    }

    private static DateTimeOffset BeforeExpiry(CertificateFacts certificate, TimeSpan span) =>
        certificate.NotAfter - Times.Min(span, certificate.NotAfter - certificate.NotBefore);
}
