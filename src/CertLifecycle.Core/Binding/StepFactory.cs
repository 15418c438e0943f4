namespace CertLifecycle.Binding;

/// <summary>Turns a step's data into an instance of its registered class.</summary>
internal sealed class StepFactory(
    IEnumerable<StepType> types,
    IEnumerable<IStepDecorator> decorators,
    IServiceProvider services
)
{
    private readonly ILookup<string, StepConstructor> _types = types.ToLookup(
        type => type.Name,
        type => new StepConstructor(type, services),
        StringComparer.OrdinalIgnoreCase
    );

    /// <summary>Returns null after recording in the scope why the step cannot be made.</summary>
    public BoundStep<T>? Create<T>(Step step, string path, SettingsScope scope)
        where T : class
    {
        var fitting = _types[step.Type].Where(known => known.Type.Implementation.IsAssignableTo(typeof(T))).ToList();
        if (fitting is not [var constructor])
        {
            scope.Problems.Add(
                $"{path} has the type '{Text.Excerpt(step.Type, 60)}', which is "
                    + (
                        fitting.Count == 0
                            ? $"not registered as {typeof(T).Name}. {Advice<T>(step.Type)}"
                            : $"registered for {string.Join(" and ", fitting.Select(known => known.Type.Implementation.FullName))}. Give each class a name of its own."
                    )
            );
            return null;
        }

        var settings = new StepSettings(step.Json, path, scope);
        settings.Find("type");
        try
        {
            var instance = (T)constructor.Create(settings);
            var deliveryScope = instance is IDelivery delivery
                ? settings.GetEnum<DeliveryScope>("scope") ?? delivery.DefaultScope
                : default;
            var runsInDryRun = instance switch
            {
                ICertificateSink sink when typeof(T) == typeof(ICertificateSink) => sink.RunsInDryRun,
                IDelivery hook => settings.GetBoolean("runInDryRun") ?? hook.RunsInDryRun,
                IExecutionScript script => settings.GetBoolean("runInDryRun") ?? script.RunsInDryRun,
                _ => false,
            };
            var isHook = typeof(T) == typeof(IDeployHook);
            var (id, name) = isHook ? (ReadLabel(settings, "id"), ReadLabel(settings, "name")) : default;
            var (isEnabled, events) = isHook
                ? (settings.GetBoolean("enabled") != false, ReadEvents(settings))
                : (true, null);
            var onlyFor = typeof(T) == typeof(IChallengeValidator) ? NamePatterns.Read(settings) : [];
            settings.WarnOfUnread();
            settings.Close();
            instance = decorators.Aggregate(instance, (inner, decorator) => decorator.Decorate(step, inner));
            return new BoundStep<T>(instance, step, path, settings, deliveryScope)
            {
                RunsInDryRun = runsInDryRun,
                Id = id!,
                Name = name!,
                IsEnabled = isEnabled,
                Events = events,
                OnlyFor = onlyFor,
            };
        }
        catch (Exception exception)
        {
            scope.Problems.Add($"{path} ({step.Type}) could not be created: {exception.Describe()}");
            return null;
        }
    }

    private static string? ReadLabel(StepSettings settings, string setting)
    {
        var text = settings.GetString(setting);
        if (text?.Length > 256)
            settings.ReportProblem(setting, "is longer than 256 characters.");
        return text;
    }

    // CertMate's spelling is read too.
    private static HashSet<DeployEvent>? ReadEvents(StepSettings settings)
    {
        if (((string[])["onEvents", "on_events"]).Where(settings.Contains).ToList() is not [var setting, ..])
            return null;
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

    private string Advice<T>(string name)
    {
        if (
            typeof(T) == typeof(ICertificateSink)
            && name.ToLowerInvariant() is "pem" or "pkcs12" or "jks" or "windows-store"
        )
        {
            return "Reference the package CertLifecycle.Stores and call AddSinks().";
        }
        if (
            (typeof(T) == typeof(IDeployHook) || typeof(T) == typeof(IExecutionScript))
            && name.ToLowerInvariant() is "shell" or "script" or "staged" or "ssh" or "webhook" or "verify"
            && !_types.Contains(name)
        )
        {
            return "Reference the package CertLifecycle.Hooks and call AddHooks().";
        }

        if (
            typeof(T) == typeof(IChallengeValidator)
            && name.ToLowerInvariant() is "dns" or "ftp" or "sftp" or "webdav" or "rest"
        )
        {
            return name.Equals("dns", StringComparison.OrdinalIgnoreCase)
                ? "Reference the package CertLifecycle.Dns and call AddDns()."
                : "Reference the package CertLifecycle.RemoteHttp and call AddRemoteHttp().";
        }
        if (name.ToLowerInvariant() is "webra" or "discovery" && !_types.Contains(name))
            return "Reference the package CertLifecycle.Horizon and call AddHorizon().";

        var known = _types
            .Where(group => group.Any(one => one.Type.Implementation.IsAssignableTo(typeof(T))))
            .Select(group => group.Key)
            .Order()
            .ToList();
        return $"Correct the name{(known.Count > 0 ? $" (registered: {string.Join(", ", known)})" : "")}, "
            + "or reference the package that has it and call AddStepType<TStep>(name).";
    }
}
