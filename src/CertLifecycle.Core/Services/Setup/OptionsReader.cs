using System.Globalization;
using System.Net;
using CertLifecycle.Acme;
using CertLifecycle.Binding;
using CertLifecycle.Storage;
using Microsoft.Extensions.Configuration;

namespace CertLifecycle.Services;

/// <summary>Binds the options from configuration, and checks them wherever they came from.</summary>
internal static class OptionsReader
{
    private const int MaxConcurrency = 256;
    private const int MaxAuditDays = 3650;
    private const int MaxNameLength = 256;
    private const int MaxResolvers = 50;

    private static readonly TimeSpan OneSecond = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan OneDay = TimeSpan.FromDays(1);
    private static readonly TimeSpan LongestWarmUp = TimeSpan.FromMinutes(5);

    public static void Bind(IConfiguration configuration, CertLifecycleOptions options)
    {
        var section = EngineConfiguration.Locate(configuration);
        var scope = new SettingsScope(Environment.CurrentDirectory, cipher: null);
        var settings = new StepSettings(ConfigurationJson.ToElement(section.GetChildren()), "", scope);

        // The root also holds the rest of the application's settings, and the host's own ApplicationName.
        var isOwnSection = section is IConfigurationSection;
        if (isOwnSection)
            options.ApplicationName = settings.GetString(nameof(options.ApplicationName)) ?? options.ApplicationName;
        BindValues(settings, options);
        BindSections(settings, options);
        if (isOwnSection)
            settings.WarnOfUnread();

        options.Problems.AddRange(scope.Problems);
        options.Warnings.AddRange(scope.Warnings);
    }

    private static void BindValues(StepSettings settings, CertLifecycleOptions options)
    {
        options.NodeName = settings.GetString(nameof(options.NodeName)) ?? options.NodeName;
        options.StoreKey = settings.GetString(nameof(options.StoreKey)) ?? options.StoreKey;
        options.PreviousStoreKey = settings.GetString(nameof(options.PreviousStoreKey)) ?? options.PreviousStoreKey;
        options.MaxConcurrentRenewals = settings.GetInt32(nameof(options.MaxConcurrentRenewals), 1, MaxConcurrency)
            ?? options.MaxConcurrentRenewals;
        options.CheckInterval = settings.GetTimeSpan(nameof(options.CheckInterval), OneSecond, OneDay)
            ?? options.CheckInterval;
        options.RunInBackground = settings.GetBoolean(nameof(options.RunInBackground)) ?? options.RunInBackground;
        options.WaitForHostStart = settings.GetBoolean(nameof(options.WaitForHostStart)) ?? options.WaitForHostStart;
        options.ReuseDays = settings.GetNumber(nameof(options.ReuseDays), 0, DefinitionJson.MaxDays)
            ?? options.ReuseDays;
        options.StartBoundary = ReadTimeOfDay(settings, nameof(options.StartBoundary)) ?? options.StartBoundary;
        options.RandomDelay = settings.GetTimeSpan(nameof(options.RandomDelay), TimeSpan.Zero, OneDay)
            ?? options.RandomDelay;
        options.ExecutionTimeLimit = settings.GetTimeSpan(nameof(options.ExecutionTimeLimit), TimeSpan.Zero, OneDay)
            ?? options.ExecutionTimeLimit;
        options.ExpiryWarningDays = settings.GetNumber(nameof(options.ExpiryWarningDays), 0, DefinitionJson.MaxDays)
            ?? options.ExpiryWarningDays;
        options.CheckRevocationLists = settings.GetBoolean(nameof(options.CheckRevocationLists))
            ?? options.CheckRevocationLists;
        options.PublicSuffixListFile = settings.GetString(nameof(options.PublicSuffixListFile))
            ?? options.PublicSuffixListFile;
        options.PreExecutionScript = settings.GetString(nameof(options.PreExecutionScript))
            ?? options.PreExecutionScript;
        options.PostExecutionScript = settings.GetString(nameof(options.PostExecutionScript))
            ?? options.PostExecutionScript;
        options.AuditDays = settings.GetInt32(nameof(options.AuditDays), 1, MaxAuditDays) ?? options.AuditDays;
    }

    private static void BindSections(StepSettings settings, CertLifecycleOptions options)
    {
        // The certificates are read elsewhere. Looking the section up keeps it from being reported as unknown.
        settings.Find(ConfiguredDefinitions.SectionName);
        if (settings.GetSection(nameof(options.Acme)) is { } acme)
            AcmeOptionsReader.Bind(acme, options.Acme);
        if (settings.GetSection(nameof(options.Schedule)) is { } schedule)
            Bind(DefinitionJson.ReadSchedule(schedule), options.Schedule);
        if (settings.GetSection(nameof(options.Validation)) is { } validation)
            Bind(validation, options.Validation);

        if (settings.GetSection(nameof(options.Doctor)) is { } doctor)
            Bind(doctor, options.Doctor);
    }

    public static void Check(CertLifecycleOptions options, SettingsScope scope)
    {
        scope.Problems.AddRange(options.Problems);
        scope.Warnings.AddRange(options.Warnings);
        AcmeOptionsReader.Check(options.Acme, scope);
        DefinitionJson.Check(options.Schedule, nameof(options.Schedule), scope);
        CheckKey(options.StoreKey, nameof(options.StoreKey), scope);
        CheckKey(options.PreviousStoreKey, nameof(options.PreviousStoreKey), scope);
        if (!string.IsNullOrEmpty(options.PreviousStoreKey) && string.IsNullOrEmpty(options.StoreKey))
            scope.Problems.Add("PreviousStoreKey needs the new key in StoreKey.");

        CheckRanges(options, scope);
    }

    private static void CheckRanges(CertLifecycleOptions options, SettingsScope scope)
    {
        Require(
            options.MaxConcurrentRenewals is >= 1 and <= MaxConcurrency,
            $"MaxConcurrentRenewals must be from 1 to {MaxConcurrency}."
        );
        Require(
            options.CheckInterval >= OneSecond && options.CheckInterval <= OneDay,
            "CheckInterval must be from a second to a day, for example 01:00:00."
        );
        Require(
            options.ReuseDays is >= 0 and <= DefinitionJson.MaxDays,
            $"ReuseDays must be from 0 to {DefinitionJson.MaxDays}."
        );
        Require(
            options.ExpiryWarningDays is >= 0 and <= DefinitionJson.MaxDays,
            $"ExpiryWarningDays must be from 0 to {DefinitionJson.MaxDays}."
        );
        Require(options.AuditDays is >= 1 and <= MaxAuditDays, $"AuditDays must be from 1 to {MaxAuditDays}.");
        Require(
            options.StartBoundary?.TotalHours is null or (>= 0 and < 24),
            "StartBoundary must be a time of day, for example 09:00:00."
        );
        Require(
            options.RandomDelay.TotalHours is >= 0 and <= 24,
            "RandomDelay must be from nothing to a day, for example 04:00:00."
        );
        Require(
            options.ExecutionTimeLimit >= OneSecond && options.ExecutionTimeLimit <= OneDay,
            "ExecutionTimeLimit must be from a second to a day, for example 02:00:00."
        );
        Require(
            options.PublicSuffixListFile?.Any(char.IsControl) != true,
            "PublicSuffixListFile is not a path: it has a control character."
        );
        Require(
            options.Validation.WarmUpTimeout > TimeSpan.Zero && options.Validation.WarmUpTimeout <= LongestWarmUp,
            "Validation.WarmUpTimeout must be positive and at most five minutes."
        );
        Require(
            options.NodeName is not { Length: > MaxNameLength }
                && options.ApplicationName is not { Length: > MaxNameLength },
            $"NodeName and ApplicationName have at most {MaxNameLength} characters."
        );

        Require(
            options.Doctor
                is {
                    HttpPort: null or (>= 1 and <= IPEndPoint.MaxPort),
                    TlsPort: null or (>= 1 and <= IPEndPoint.MaxPort)
                },
            $"Doctor.HttpPort and Doctor.TlsPort must be from 1 to {IPEndPoint.MaxPort}."
        );
        Require(
            options.Doctor.Resolvers is { Count: <= MaxResolvers } resolvers
                && resolvers.All(text => Endpoints.Parse(text, defaultPort: 53) is not null),
            $"Doctor.Resolvers must be at most {MaxResolvers} servers, each as host or host:port."
        );

        void Require(bool condition, string problem)
        {
            if (!condition)
                scope.Problems.Add(problem);
        }
    }

    // Not read as a duration, where a bare 9 would be nine seconds.
    private static TimeSpan? ReadTimeOfDay(StepSettings settings, string name)
    {
        if (settings.GetString(name) is not { } text)
            return null;
        if (TimeOnly.TryParse(text, CultureInfo.InvariantCulture, out var time))
            return time.ToTimeSpan();
        settings.ReportProblem(
            name,
            $"is '{Text.Excerpt(text, 60)}', but must be a time of day, for example 09:00:00."
        );
        return null;
    }

    private static void CheckKey(string? key, string setting, SettingsScope scope)
    {
        if (string.IsNullOrEmpty(key))
            return;
        if (Secret.Check(key) is { } problem)
        {
            scope.Problems.Add($"{setting} {problem}");
            return;
        }

        // A key that comes from a variable or a file is checked when it is read.
        var secret = new Secret(key, setting, scope.BaseDirectory, cipher: null);
        if (secret.Literal is { } literal && HostKeyProtector.Decode(literal) is null)
            scope.Problems.Add($"{setting} {HostKeyProtector.FormatAdvice}");
    }

    private static void Bind(RenewalSchedule given, RenewalSchedule target)
    {
        target.RenewalDays = given.RenewalDays ?? target.RenewalDays;
        target.RenewalDaysRange = given.RenewalDaysRange ?? target.RenewalDaysRange;
        target.RenewalMinimumValidDays = given.RenewalMinimumValidDays ?? target.RenewalMinimumValidDays;
        target.RenewalDisableServerSchedule = given.RenewalDisableServerSchedule ?? target.RenewalDisableServerSchedule;
        target.RenewalIntervalDays = given.RenewalIntervalDays ?? target.RenewalIntervalDays;
    }

    private static void Bind(StepSettings settings, ValidationOptions options)
    {
        options.WarmUp = settings.GetBoolean(nameof(options.WarmUp)) ?? options.WarmUp;
        options.WarmUpTimeout = settings.GetTimeSpan(nameof(options.WarmUpTimeout), TimeSpan.Zero, LongestWarmUp)
            ?? options.WarmUpTimeout;
        settings.WarnOfUnread();
    }

    private static void Bind(StepSettings settings, DoctorOptions options)
    {
        if (settings.GetStrings(nameof(options.Resolvers)) is { Count: > 0 } resolvers)
            options.Resolvers = resolvers;

        options.HttpPort = settings.GetInt32(nameof(options.HttpPort), 1, IPEndPoint.MaxPort) ?? options.HttpPort;
        options.TlsPort = settings.GetInt32(nameof(options.TlsPort), 1, IPEndPoint.MaxPort) ?? options.TlsPort;
        options.ExplainFailures = settings.GetBoolean(nameof(options.ExplainFailures)) ?? options.ExplainFailures;
        settings.WarnOfUnread();
    }
}
