using CertLifecycle.Acme;
using CertLifecycle.Definitions;
using CertLifecycle.Secrets;
using Microsoft.Extensions.Configuration;

namespace CertLifecycle.Hosting;

/// <summary>Binds the options from configuration, and checks them wherever they came from.</summary>
internal static class OptionsReader
{
    public const string SectionName = "CertLifecycle";

    /// <summary>Accepts the section itself, or anything that has it as a child.</summary>
    public static IConfiguration Locate(IConfiguration configuration) =>
        configuration.GetSection(SectionName) is var section && section.Exists() ? section : configuration;

    public static void Bind(IConfiguration configuration, CertLifecycleOptions options)
    {
        var section = Locate(configuration);
        var scope = new SettingsScope(Environment.CurrentDirectory, cipher: null);
        var settings = new StepSettings(ConfigurationJson.ToElement(section.GetChildren()), "", scope);

        options.ApplicationName = (section is IConfigurationSection ? settings.GetString(nameof(options.ApplicationName)) : null) ?? options.ApplicationName;
        options.NodeName = settings.GetString(nameof(options.NodeName)) ?? options.NodeName;
        options.StoreKey = settings.GetString(nameof(options.StoreKey)) ?? options.StoreKey;
        options.PreviousStoreKey = settings.GetString(nameof(options.PreviousStoreKey)) ?? options.PreviousStoreKey;
        options.MaxConcurrentRenewals = settings.GetInt32(nameof(options.MaxConcurrentRenewals), 1, 256) ?? options.MaxConcurrentRenewals;
        options.CheckInterval = settings.GetTimeSpan(nameof(options.CheckInterval), TimeSpan.FromSeconds(1), TimeSpan.FromDays(1)) ?? options.CheckInterval;
        options.RunInBackground = settings.GetBoolean(nameof(options.RunInBackground)) ?? options.RunInBackground;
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

        Require(string.IsNullOrEmpty(options.PreviousStoreKey) || !string.IsNullOrEmpty(options.StoreKey), "PreviousStoreKey needs the new key in StoreKey.");
        Require(options.MaxConcurrentRenewals is >= 1 and <= 256, "MaxConcurrentRenewals must be from 1 to 256.");
        Require(options.CheckInterval.TotalSeconds is >= 1 and <= 86_400, "CheckInterval must be from a second to a day, for example 01:00:00.");
        Require(options.Validation.WarmUpTimeout.TotalSeconds is > 0 and <= 300, "Validation.WarmUpTimeout must be positive and at most five minutes.");
        Require(options.NodeName is not { Length: > 256 } && options.ApplicationName is not { Length: > 256 }, "NodeName and ApplicationName have at most 256 characters.");

        void Require(bool condition, string problem)
        {
            if (!condition)
                scope.Problems.Add(problem);
        }
    }

    private static void CheckKey(string? key, string setting, SettingsScope scope)
    {
        if (string.IsNullOrEmpty(key))
            return;
        if (Secret.Check(key) is { } problem)
            scope.Problems.Add($"{setting} {problem}");
        else if (new Secret(key, setting, scope.BaseDirectory, cipher: null).Literal is { } literal && HostKeyProtector.Decode(literal) is null)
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
        options.WarmUpTimeout = settings.GetTimeSpan(nameof(options.WarmUpTimeout), TimeSpan.Zero, TimeSpan.FromMinutes(5)) ?? options.WarmUpTimeout;
        settings.WarnOfUnread();
    }
}
