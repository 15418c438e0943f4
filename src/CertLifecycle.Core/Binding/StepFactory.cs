namespace CertLifecycle.Binding;

/// <summary>Turns a step's data into an instance of its registered class.</summary>
internal sealed class StepFactory(
    IEnumerable<StepType> types,
    IEnumerable<IStepDecorator> decorators,
    IServiceProvider services
)
{
    private const int MaxLabelLength = 256;

    private readonly ILookup<string, StepConstructor> _types = types.ToLookup(
        type => type.Name,
        type => new StepConstructor(type, services),
        StringComparer.OrdinalIgnoreCase
    );

    /// <summary>Returns null after recording in the scope why the step cannot be made.</summary>
    public BoundStep<T>? Create<T>(Step step, string path, SettingsScope scope)
        where T : class
    {
        var matches = _types[step.Type].Where(Implements<T>).ToList();
        if (matches is not [var constructor])
        {
            scope.Problems.Add(
                $"{path} has the type '{Text.Excerpt(step.Type, 60)}', "
                    + $"which is {DescribeMismatch<T>(step.Type, matches)}"
            );
            return null;
        }

        var settings = new StepSettings(step.Json, path, scope);
        settings.Find("type");
        try
        {
            return Bind((T)constructor.Create(settings), step, path, settings);
        }
        catch (Exception exception)
        {
            scope.Problems.Add($"{path} ({step.Type}) could not be created: {exception.Describe()}");
            return null;
        }
    }

    // Reads the settings that the engine handles for the step, after its constructor has read its own.
    private BoundStep<T> Bind<T>(T instance, Step step, string path, StepSettings settings)
        where T : class
    {
        var deliveryScope = instance is IDelivery delivery
            ? settings.GetEnum<DeliveryScope>("scope") ?? delivery.DefaultScope
            : default;
        var runsInDryRun = ReadRunsInDryRun(instance, settings);
        var hook = typeof(T) == typeof(IDeployHook) ? ReadHookSettings(settings) : HookSettings.None;
        var onlyFor = typeof(T) == typeof(IChallengeValidator) ? NamePatterns.Read(settings) : [];
        settings.WarnOfUnread();
        settings.Close();

        foreach (var decorator in decorators)
            instance = decorator.Decorate(step, instance);

        return new BoundStep<T>(instance, step, path, settings, deliveryScope)
        {
            RunsInDryRun = runsInDryRun,
            Id = hook.Id!,
            Name = hook.Name!,
            IsEnabled = hook.IsEnabled,
            Events = hook.Events,
            OnlyFor = onlyFor,
        };
    }

    private static bool Implements<T>(StepConstructor constructor) =>
        constructor.Type.Implementation.IsAssignableTo(typeof(T));

    private static bool ReadRunsInDryRun<T>(T instance, StepSettings settings)
        where T : class =>
        instance switch
        {
            ICertificateSink sink when typeof(T) == typeof(ICertificateSink) => sink.RunsInDryRun,
            IDelivery hook => settings.GetBoolean("runInDryRun") ?? hook.RunsInDryRun,
            IExecutionScript script => settings.GetBoolean("runInDryRun") ?? script.RunsInDryRun,
            _ => false,
        };

    private static HookSettings ReadHookSettings(StepSettings settings)
    {
        var id = ReadLabel(settings, "id");
        var name = ReadLabel(settings, "name");
        var isEnabled = settings.GetBoolean("enabled") ?? true;
        var events = ReadEvents(settings);
        return new HookSettings(id, name, isEnabled, events);
    }

    private static string? ReadLabel(StepSettings settings, string setting)
    {
        var text = settings.GetString(setting);
        if (text?.Length > MaxLabelLength)
            settings.ReportProblem(setting, $"is longer than {MaxLabelLength} characters.");
        return text;
    }

    private static HashSet<DeployEvent>? ReadEvents(StepSettings settings)
    {
        // CertMate spells it on_events. Both names are always looked up, so that neither is reported as unknown.
        var hasOurSpelling = settings.Contains("onEvents");
        var hasCertMateSpelling = settings.Contains("on_events");
        if (!hasOurSpelling && !hasCertMateSpelling)
            return null;

        var setting = hasOurSpelling ? "onEvents" : "on_events";
        HashSet<DeployEvent> events = [];
        foreach (var name in settings.GetStrings(setting))
        {
            if (StepSettings.ParseEnum<DeployEvent>(name.Trim()) is { } value and not DeployEvent.Manual)
            {
                events.Add(value);
            }
            else
            {
                settings.ReportProblem(
                    setting,
                    $"has '{Text.Excerpt(name, 40)}', which is none of created, renewed, revoked."
                );
            }
        }

        return events;
    }

    private string DescribeMismatch<T>(string name, List<StepConstructor> matches)
    {
        if (matches.Count == 0)
            return $"not registered as {typeof(T).Name}. {GetRegistrationAdvice<T>(name)}";

        var classes = string.Join(" and ", matches.Select(match => match.Type.Implementation.FullName));
        return $"registered for {classes}. Give each class a name of its own.";
    }

    private string GetRegistrationAdvice<T>(string name)
    {
        if (StepPackages.FindAdvice(typeof(T), name, isRegisteredForOtherRole: _types.Contains(name)) is { } advice)
            return advice;

        var known = _types.Where(group => group.Any(Implements<T>)).Select(group => group.Key).Order().ToList();
        var registered = known.Count > 0 ? $" (registered: {string.Join(", ", known)})" : "";
        return $"Correct the name{registered}, or reference the package that has it and call AddStepType<TStep>(name).";
    }

    private readonly record struct HookSettings(string? Id, string? Name, bool IsEnabled, HashSet<DeployEvent>? Events)
    {
        public static HookSettings None => new(Id: null, Name: null, IsEnabled: true, Events: null);
    }
}
