namespace CertLifecycle.Hooks;

internal sealed record NamedDelegate(string RenewalId, string Name, Func<DeliveryContext, CancellationToken, Task> Run);

/// <summary>The <c>delegate</c> hook.</summary>
internal sealed class DelegateHook : IDeployHook
{
    public const string Type = "delegate";

    // The delegates of all certificates that have this hook's name.
    private readonly List<NamedDelegate> _delegates;
    private readonly TimeLimit _limit;

    public DelegateHook(StepSettings settings, IEnumerable<NamedDelegate> delegates, TimeProvider time)
    {
        var name = settings.GetRequiredString("delegate");
        _delegates = [.. delegates.Where(known => known.Name == name)];
        _limit = new TimeLimit(settings, defaultSeconds: 600, maxSeconds: 3600, time);

        if (_delegates.Count == 0 && name.Length > 0)
        {
            settings.ReportProblem(
                "delegate",
                $"is '{Text.Excerpt(name, 60)}', which this process does not have. "
                    + "Only the application that calls RunDelegate in AddCertificate can run it."
            );
        }

        var isUsedTwice = _delegates.DistinctBy(known => known.RenewalId).Count() < _delegates.Count;
        if (isUsedTwice)
        {
            settings.ReportProblem(
                "delegate",
                $"is '{Text.Excerpt(name, 60)}', which one certificate uses twice. Give each its own name."
            );
        }
    }

    public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        var own = _delegates.Find(known =>
            known.RenewalId.Equals(context.RenewalId, StringComparison.OrdinalIgnoreCase)
        );
        if (own is null)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The delegate '{_delegates[0].Name}' belongs to another certificate. "
                    + "Add it to this one with RunDelegate."
            );
        }

        // The time limit must hold even for a delegate that blocks, or ignores its token.
        return _limit.RunAsync(
            token => Task.Run(() => own.Run(context, token), token).WaitAsync(token),
            cancellationToken
        );
    }
}
