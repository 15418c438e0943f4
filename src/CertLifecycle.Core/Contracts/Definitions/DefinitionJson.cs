using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>The JSON form of a definition, shared by renewal files and configuration.</summary>
internal static class DefinitionJson
{
    public const double MaxDays = 36_500;

    public static RenewalDefinition Read(StepSettings settings) =>
        new()
        {
            Id = settings.GetString("id"),
            FriendlyName = settings.GetString("friendlyName"),
            Source = settings.GetStep("source"),
            KeyType = settings.GetEnum<KeyType>("keyType"),
            Issuer = settings.GetStep("issuer"),
            FallbackIssuers = settings.GetSteps("fallbackIssuers"),
            Split = settings.GetEnum<OrderSplit>("split"),
            ReuseKey = settings.GetBoolean("reuseKey"),
            AllowSubsetOfNames = settings.GetBoolean("allowSubsetOfNames"),
            ReuseDays = settings.GetNumber("reuseDays", 0, MaxDays),
            PreExecution = settings.GetSteps("preExecution"),
            PostExecution = settings.GetSteps("postExecution"),
            Validators = settings.GetSteps("validators"),
            Sinks = settings.GetSteps("sinks"),
            Hooks = settings.GetSteps("hooks"),
            Schedule = settings.GetSection("schedule") is { } schedule ? ReadSchedule(schedule) : null,
        };

    /// <summary>Sets the members that a definition has, and leaves all others as they are.</summary>
    public static void Write(RenewalDefinition definition, JsonObject target)
    {
        target.Set("id", definition.Id);
        target.Set("friendlyName", definition.FriendlyName);
        target.Set("source", definition.Source?.Json.ToObject());
        target.Set("keyType", definition.KeyType?.ToString());
        target.Set("issuer", definition.Issuer?.Json.ToObject());
        target.Set("fallbackIssuers", ToArray(definition.FallbackIssuers));
        target.Set("split", definition.Split?.ToString());
        target.Set("reuseKey", definition.ReuseKey);
        target.Set("allowSubsetOfNames", definition.AllowSubsetOfNames);
        target.Set("reuseDays", definition.ReuseDays);
        target.Set("preExecution", ToArray(definition.PreExecution));
        target.Set("postExecution", ToArray(definition.PostExecution));
        target.Set("validators", ToArray(definition.Validators));
        target.Set("sinks", ToArray(definition.Sinks));
        target.Set("hooks", ToArray(definition.Hooks));

        var schedule = target["schedule"]?.DeepClone() as JsonObject ?? Json.NewObject();
        WriteSchedule(definition.Schedule ?? new(), schedule);
        target.Set("schedule", schedule.Count > 0 ? schedule : null);
    }

    public static RenewalSchedule ReadSchedule(StepSettings settings)
    {
        var schedule = new RenewalSchedule
        {
            RenewalDays = settings.GetNumber("renewalDays", 0, MaxDays),
            RenewalDaysRange = settings.GetNumber("renewalDaysRange", 0, MaxDays),
            RenewalMinimumValidDays = settings.GetNumber("renewalMinimumValidDays", 0, MaxDays),
            RenewalDisableServerSchedule = settings.GetBoolean("renewalDisableServerSchedule"),
            RenewalIntervalDays = settings.GetNumber("renewalIntervalDays", 0.001, MaxDays),
        };
        settings.WarnOfUnread();
        return schedule;
    }

    /// <summary>Checks a schedule that was set in C# against the same bounds as one that is read from JSON.</summary>
    public static void Check(RenewalSchedule schedule, string path, SettingsScope scope)
    {
        var json = Json.NewObject();
        WriteSchedule(schedule, json);
        ReadSchedule(new StepSettings(json.ToElement(), path, scope));
    }

    private static void WriteSchedule(RenewalSchedule schedule, JsonObject target)
    {
        target.Set("renewalDays", Number(schedule.RenewalDays));
        target.Set("renewalDaysRange", Number(schedule.RenewalDaysRange));
        target.Set("renewalMinimumValidDays", Number(schedule.RenewalMinimumValidDays));
        target.Set("renewalDisableServerSchedule", schedule.RenewalDisableServerSchedule);
        target.Set("renewalIntervalDays", Number(schedule.RenewalIntervalDays));
    }

    // JSON has no NaN or infinity. Written as text, such a value is reported by the check under its setting's name.
    private static JsonNode? Number(double? value) =>
        value is { } number && !double.IsFinite(number) ? "not finite" : (JsonNode?)value;

    private static JsonArray? ToArray(IReadOnlyList<Step> steps) =>
        steps.Count == 0 ? null : new JsonArray([.. steps.Select(step => step.Json.ToObject())]);
}
