namespace CertLifecycle.Hooks;

/// <summary>The <c>shell</c> hook.</summary>
internal sealed class ShellHook(StepSettings settings, IServiceProvider services) : IDeployHook
{
    private readonly ShellCommand _command = new(settings, defaultTimeout: 30, maxTimeout: 300, services);
    private readonly HashSet<DeployEvent>? _events = ReadEvents(settings);

    // As in CertMate, the command is told of a dry run and decides for itself.
    public bool RunsInDryRun => true;

    public bool RunsOn(DeployEvent deployEvent) => _events?.Contains(deployEvent) != false;

    public async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        using var files = new HookFiles(context);
        await _command.RunAsync(context.RenewalId, environment => HookVariables.Set(environment, context, files), cancellationToken);
    }

    private static HashSet<DeployEvent>? ReadEvents(StepSettings settings)
    {
        if (!settings.Contains("onEvents"))
            return null;

        HashSet<DeployEvent> events = [];
        var known = Enum.GetValues<DeployEvent>().ToDictionary(HookVariables.NameOf, StringComparer.OrdinalIgnoreCase);
        foreach (var name in settings.GetStrings("onEvents"))
        {
            if (known.TryGetValue(name.Trim(), out var value))
                events.Add(value);
            else
                settings.ReportProblem("onEvents", $"has '{Text.Excerpt(name, 40)}', which is none of {string.Join(", ", known.Keys)}.");
        }

        return events;
    }
}
