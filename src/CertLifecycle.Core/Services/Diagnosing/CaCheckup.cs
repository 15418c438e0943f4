using System.Collections.Concurrent;
using CertLifecycle.Acme;
using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.Validation;

namespace CertLifecycle.Services;

/// <summary>What a CA has said of itself and of one account.</summary>
/// <param name="Diagnosis">What is wrong with the connection and the clock.</param>
/// <param name="Directory">Null if the CA cannot be reached.</param>
/// <param name="AccountUrl">Null if the store has no such account yet.</param>
/// <param name="Standing">What the CA makes of that account.</param>
internal sealed record CaReport(
    Diagnosis Diagnosis,
    AcmeDirectory? Directory = null,
    string? AccountUrl = null,
    AccountStanding? Standing = null
);

/// <summary>Lets the renewals of one diagnosis share the reports, so that a CA is asked once for each account.</summary>
internal sealed class CaReports
{
    private readonly ConcurrentDictionary<string, Lazy<Task<CaReport>>> _reports = new();

    public Task<CaReport> GetAsync(string key, Func<Task<CaReport>> ask) => _reports.GetOrAdd(key, _ => new(ask)).Value;
}

/// <summary>Checks a renewal's ACME CAs: the connection, the clock, the account and the limits that we know of.</summary>
internal sealed class CaCheckup(AcmeConnections connections, AcmeAccounts accounts, RateLimits limits)
{
    private const string CaCheck = "ca";
    private const string AccountCheck = "account";

    private static readonly TimeSpan ClockTolerance = TimeSpan.FromMinutes(2);

    // CAs date their certificates back by about so much.
    private static readonly TimeSpan HarmfulClockError = TimeSpan.FromHours(1);

    /// <summary>Returns who would order at the first CA, or null if that cannot be asked.</summary>
    public async Task<CaaApplicant?> RunAsync(
        RenewalSnapshot renewal,
        CaReports reports,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        foreach (var fallback in renewal.Renewal.FallbackIssuers)
        {
            var own = new DiagnosisContext();
            await CheckAsync(renewal, fallback, reports, own, cancellationToken);
            context.Include(own.Result, worst: FindingSeverity.Warning);
        }

        var report = await CheckAsync(renewal, renewal.Renewal.Issuer, reports, context, cancellationToken);
        return report?.Directory is { } directory ? new CaaApplicant(directory.CaaIdentities, report.AccountUrl) : null;
    }

    private static void CheckClock(TimeSpan? error, Uri directory, DiagnosisContext context)
    {
        if (error?.Duration() is not { } size)
        {
            context.Note($"The CA at {directory} does not tell its time, so the clock is not checked.");
            return;
        }

        if (size <= ClockTolerance)
            return;

        var severity = size > HarmfulClockError ? FindingSeverity.Error : FindingSeverity.Warning;
        var direction = error > TimeSpan.Zero ? "ahead of" : "behind";
        context.Report(
            new Finding(
                severity,
                "clock",
                $"This machine's clock is {size.TotalMinutes:0} minutes {direction} that of the CA at {directory}.",
                "Set the clock, and keep it right with NTP."
            )
        );
    }

    private static Finding? CheckAccount(BoundRenewal renewal, AcmeSettings settings, CaReport report)
    {
        if (report.Standing == AccountStanding.Valid)
            return null;

        // An AccountKey may have an account that only the store does not know yet.
        var needsNewAccount = report.Standing is not null || settings.AccountKey is null;
        var history = report.Standing switch
        {
            AccountStanding.Ended => $"The CA has ended the account {report.AccountUrl}. ",
            AccountStanding.Unknown => $"The CA no longer knows the account {report.AccountUrl}. ",
            _ => "",
        };
        var validators = renewal.Validators.Select(validator => validator.Instance);
        var obstacle =
            report.Standing == AccountStanding.Ended
                ? AccountRecovery.FindObstacle(settings, renewal.Id, validators)
                : null;
        obstacle ??= needsNewAccount ? AcmeRegistration.FindUnmetRequirement(report.Directory!, settings) : null;
        if (obstacle is var (cause, fix))
            return Finding.Error(AccountCheck, history + cause, fix);

        if (report.Standing is null)
            return null;

        var advice = settings.EabKey is null
            ? "Update any CAA record that names the old one."
            : $"If the CA takes a binding only once, give a new one: {AcmeAdvice.EditIssuer(renewal.Id, "--set eabKeyId=ID --set eabKey=KEY")}";
        return Finding.Warning(AccountCheck, $"{history}The next order makes a new one.", advice);
    }

    private static void CheckProfile(AcmeSettings settings, AcmeDirectory directory, DiagnosisContext context)
    {
        try
        {
            NewOrder.FindProfile(settings, directory);
        }
        catch (CertLifecycleException exception)
        {
            context.Report(Finding.Error(CaCheck, exception.Message, "The issuer's setting is called profile."));
        }
    }

    private async Task<CaReport?> CheckAsync(
        RenewalSnapshot renewal,
        BoundStep<ICertificateIssuer> issuer,
        CaReports reports,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        if (issuer.Instance is not AcmeIssuer { Settings: var settings })
        {
            context.Note(
                $"An issuer of the type {issuer.Step.Type} is not asked, so it is not known whether it can be reached."
            );
            return null;
        }

        var key = await issuer.GetFingerprintAsync(cancellationToken);
        var report = await reports.GetAsync(key, () => AskAsync(settings, cancellationToken));
        context.Include(report.Diagnosis);
        if (report.Directory is null)
            return report;

        if (CheckAccount(renewal.Renewal, settings, report) is { } finding)
            context.Report(finding);

        CheckProfile(settings, report.Directory, context);
        foreach (var lineage in renewal.Lineages)
            await CheckLimitsAsync(lineage, settings, context, cancellationToken);

        return report;
    }

    private async Task<CaReport> AskAsync(AcmeSettings settings, CancellationToken cancellationToken)
    {
        var context = new DiagnosisContext();
        try
        {
            var connection = await connections.GetAsync(settings, cancellationToken);
            CheckClock(await connection.MeasureClockErrorAsync(cancellationToken), settings.Directory, context);
            var directory = await connection.GetDirectoryAsync(cancellationToken);
            using var session = await accounts.FindAsync(settings, cancellationToken);
            if (session is null)
                return new CaReport(context.Result, directory);

            var standing = await AcmeRegistration.GetStandingAsync(session, cancellationToken);
            return new CaReport(context.Result, directory, session.Signer.AccountUrl, standing);
        }
        catch (CertLifecycleException exception)
        {
            context.Report(Finding.Error(CaCheck, exception.Message, "Nothing can be ordered there until it answers."));
            return new CaReport(context.Result);
        }
    }

    private async Task CheckLimitsAsync(
        LineageSnapshot lineage,
        AcmeSettings settings,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        var current = lineage.State.Certificate;
        var isRenewal = current?.Request.HasSameNameSet(lineage.Request) == true;
        var plan = new PlannedOrder(
            lineage.Request.ToNameSet().Names,
            RenewalReason.Age,
            IsForced: false,
            isRenewal,
            Resumes: false,
            current?.NotAfter
        );
        if (await limits.PeekAsync(settings, plan, cancellationToken) is not { RetryAfter: { } until } refusal)
            return;

        var isNeededBefore = IssueRule.IsDue(lineage, until);
        var severity = isNeededBefore ? FindingSeverity.Error : FindingSeverity.Warning;
        context.Report(
            new Finding(
                severity,
                "rate-limit",
                $"No order can be placed until {until:u}. {refusal.Message}",
                "Wait until then, or add a fallback CA."
            )
        );
    }
}
