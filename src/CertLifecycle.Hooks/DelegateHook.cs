namespace CertLifecycle.Hooks;

internal sealed record NamedDelegate(string RenewalId, string Name, Func<DeliveryContext, CancellationToken, Task> Run);

/// <summary>The <c>delegate</c> hook.</summary>
internal sealed class DelegateHook : IDeployHook
{
    public const string Type = "delegate";

    private readonly List<NamedDelegate> _namesakes;
    private readonly TimeLimit _limit;

    public DelegateHook(StepSettings settings, IEnumerable<NamedDelegate> delegates, TimeProvider time)
    {
        var name = settings.GetRequiredString("delegate");
        _namesakes = [.. delegates.Where(known => known.Name == name)];
        _limit = new TimeLimit(settings, defaultSeconds: 600, maxSeconds: 3600, time);
        if (_namesakes.Count == 0 && name.Length > 0)
        {
            settings.ReportProblem(
                "delegate",
                $"is '{Text.Excerpt(name, 60)}', which this process does not have. Only the application that calls RunDelegate in AddCertificate can run it."
            );
        }
        if (_namesakes.DistinctBy(known => known.RenewalId).Count() < _namesakes.Count)
        {
            settings.ReportProblem(
                "delegate",
                $"is '{Text.Excerpt(name, 60)}', which one certificate uses twice. Give each its own name."
            );
        }
    }

    public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var own = _namesakes.Find(known =>
            known.RenewalId.Equals(context.RenewalId, StringComparison.OrdinalIgnoreCase)
        )
            ?? throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The delegate '{_namesakes[0].Name}' belongs to another certificate. Add it to this one with RunDelegate."
            );
        return _limit.RunAsync(
            token => Task.Run(() => own.Run(context, token), token).WaitAsync(token),
            cancellationToken
        );
    }
}
