using CertLifecycle.Acme;
using CertLifecycle.Binding;
using CertLifecycle.Storage;
using Microsoft.Extensions.Configuration;

namespace CertLifecycle.Services;

/// <summary>Binds the options from configuration, and checks them wherever they came from.</summary>
internal static class OptionsReader
{
    public static void Bind(IConfiguration configuration, CertLifecycleOptions options)
    {
        var section = EngineConfiguration.Locate(configuration);
        var scope = new SettingsScope(Environment.CurrentDirectory, cipher: null);
        var settings = new StepSettings(ConfigurationJson.ToElement(section.GetChildren()), "", scope);

        options.ApplicationName = (
            section is IConfigurationSection ? settings.GetString(nameof(options.ApplicationName)) : null
        ) ?? options.ApplicationName;
        options.NodeName = settings.GetString(nameof(options.NodeName)) ?? options.NodeName;
        options.StoreKey = settings.GetString(nameof(options.StoreKey)) ?? options.StoreKey;
        options.PreviousStoreKey = settings.GetString(nameof(options.PreviousStoreKey)) ?? options.PreviousStoreKey;
        options.MaxConcurrentRenewals = settings.GetInt32(nameof(options.MaxConcurrentRenewals), 1, 256)
            ?? options.MaxConcurrentRenewals;
        options.CheckInterval = settings.GetTimeSpan(
            nameof(options.CheckInterval),
            TimeSpan.FromSeconds(1),
            TimeSpan.FromDays(1)
        ) ?? options.CheckInterval;
        options.RunInBackground = settings.GetBoolean(nameof(options.RunInBackground)) ?? options.RunInBackground;
        options.WaitForHostStart = settings.GetBoolean(nameof(options.WaitForHostStart)) ?? options.WaitForHostStart;
        options.ReuseDays = settings.GetNumber(nameof(options.ReuseDays), 0, DefinitionJson.MaxDays)
            ?? options.ReuseDays;
        options.StartBoundary = ReadTimeOfDay(settings, nameof(options.StartBoundary)) ?? options.StartBoundary;
        options.RandomDelay = settings.GetTimeSpan(nameof(options.RandomDelay), TimeSpan.Zero, TimeSpan.FromDays(1))
            ?? options.RandomDelay;
        options.ExecutionTimeLimit = settings.GetTimeSpan(
            nameof(options.ExecutionTimeLimit),
            TimeSpan.Zero,
            TimeSpan.FromDays(1)
        ) ?? options.ExecutionTimeLimit;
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
        options.AuditDays = settings.GetInt32(nameof(options.AuditDays), 1, 3650) ?? options.AuditDays;
        settings.Find(ConfiguredDefinitions.SectionName);
        if (settings.GetSection(nameof(options.Acme)) is { } acme)
            AcmeSettings.Bind(acme, options.Acme);
        if (settings.GetSection(nameof(options.Schedule)) is { } schedule)
            Bind(DefinitionJson.ReadSchedule(schedule), options.Schedule);
        if (settings.GetSection(nameof(options.Validation)) is { } validation)
            Bind(validation, options.Validation);
        // The root holds the rest of the application's settings too.
        if (section is IConfigurationSection)
            settings.WarnOfUnread();

        options.Problems.AddRange(scope.Problems);
        options.Warnings.AddRange(scope.Warnings);
    }

    public static void Check(CertLifecycleOptions options, SettingsScope scope)
    {
        scope.Problems.AddRange(options.Problems);
        scope.Warnings.AddRange(options.Warnings);
        AcmeSettings.Check(options.Acme, scope);
        DefinitionJson.Check(options.Schedule, nameof(options.Schedule), scope);
        CheckKey(options.StoreKey, nameof(options.StoreKey), scope);
        CheckKey(options.PreviousStoreKey, nameof(options.PreviousStoreKey), scope);

        Require(
            string.IsNullOrEmpty(options.PreviousStoreKey) || !string.IsNullOrEmpty(options.StoreKey),
            "PreviousStoreKey needs the new key in StoreKey."
        );
        Require(options.MaxConcurrentRenewals is >= 1 and <= 256, "MaxConcurrentRenewals must be from 1 to 256.");
        Require(
            options.CheckInterval.TotalSeconds is >= 1 and <= 86_400,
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
        Require(options.AuditDays is >= 1 and <= 3650, "AuditDays must be from 1 to 3650.");
        Require(
            options.StartBoundary?.TotalHours is null or (>= 0 and < 24),
            "StartBoundary must be a time of day, for example 09:00:00."
        );
        Require(
            options.RandomDelay.TotalHours is >= 0 and <= 24,
            "RandomDelay must be from nothing to a day, for example 04:00:00."
        );
        Require(
            options.ExecutionTimeLimit.TotalSeconds is >= 1 and <= 86_400,
            "ExecutionTimeLimit must be from a second to a day, for example 02:00:00."
        );
        Require(
            options.PublicSuffixListFile?.Any(char.IsControl) != true,
            "PublicSuffixListFile is not a path: it has a control character."
        );
        Require(
            options.Validation.WarmUpTimeout.TotalSeconds is > 0 and <= 300,
            "Validation.WarmUpTimeout must be positive and at most five minutes."
        );
        Require(
            options.NodeName is not { Length: > 256 } && options.ApplicationName is not { Length: > 256 },
            "NodeName and ApplicationName have at most 256 characters."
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
        if (TimeOnly.TryParse(text, System.Globalization.CultureInfo.InvariantCulture, out var time))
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
        }
        else if (
            new Secret(key, setting, scope.BaseDirectory, cipher: null).Literal is { } literal
            && HostKeyProtector.Decode(literal) is null
        )
        {
            scope.Problems.Add($"{setting} {HostKeyProtector.FormatAdvice}");
        }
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
        options.WarmUpTimeout = settings.GetTimeSpan(
            nameof(options.WarmUpTimeout),
            TimeSpan.Zero,
            TimeSpan.FromMinutes(5)
        ) ?? options.WarmUpTimeout;
        settings.WarnOfUnread();
    }
}
