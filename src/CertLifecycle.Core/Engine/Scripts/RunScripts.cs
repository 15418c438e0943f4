using CertLifecycle.Binding;

namespace CertLifecycle.Engine;

/// <summary>One run's way through the <see cref="ScriptGate"/>.</summary>
internal sealed class RunScripts(RunScope scope, ScriptGate gate, MachineScripts machine, TimeProvider time)
{
    // For how long the sinks and hooks of a run without scripts keep other renewals' scripts waiting.
    private static readonly TimeSpan DeliveryTime = TimeSpan.FromMinutes(2);

    private ScriptGate.Membership? _membership;
    private ITimer? _leavingTimer;
    private bool _hasScripts;

    /// <summary>
    /// Called before a certificate is asked for. It waits for the run's turn, and sees to it that the pre-execution
    /// scripts have run. If the run is ended meanwhile, it throws.
    /// </summary>
    public async Task BeginAsync(BoundRenewal renewal, bool isFailing)
    {
        if (_hasScripts)
            return;

        var key = await renewal.GetScriptsKeyAsync(CancellationToken.None);
        if (key is null && !ValidatesOnThisMachine(renewal))
            return;

        await LeaveAsync(succeeded: true);
        _membership = await scope.WithinLimitAsync("The wait for other renewals' scripts", token =>
            key is null
                ? EnterWithoutScriptsAsync(isFailing, token)
                : gate.EnterAsync(
                    key,
                    isFailing,
                    async () => await machine.BeginAsync(renewal, key, scope, token),
                    token
                )
        );
        _hasScripts = key is not null;
    }

    /// <summary>
    /// Called before a sink or hook. A reload fails while another renewal's script has stopped the server, so this
    /// waits for that, though not for long.
    /// </summary>
    public async Task BeginDeliveryAsync(CancellationToken cancellationToken)
    {
        if (_hasScripts || _leavingTimer is not null)
            return;

        var membership = _membership ??= await TryEnterBrieflyAsync(cancellationToken);
        _leavingTimer = time.CreateTimer(
            state => _ = membership?.LeaveAsync(succeeded: true, observer: null),
            state: null,
            DeliveryTime,
            Timeout.InfiniteTimeSpan
        );
    }

    /// <summary>Runs the post-execution scripts, unless another run still needs what the others have done.</summary>
    public Task EndAsync(bool succeeded)
    {
        scope.Options.BeforeScriptsEnd?.Invoke();
        return LeaveAsync(succeeded);
    }

    private static bool ValidatesOnThisMachine(BoundRenewal renewal) =>
        renewal.Validators.Any(validator =>
            !validator.Instance.ChallengeType.StartsWith("dns-", StringComparison.Ordinal)
        );

    private Task<ScriptGate.Membership> EnterWithoutScriptsAsync(bool isFailing, CancellationToken cancellationToken)
    {
        return gate.EnterAsync(ScriptGate.NoScripts, isFailing, WaitForOtherProcessesAsync, cancellationToken);

        async Task<EndScripts?> WaitForOtherProcessesAsync()
        {
            await machine.WaitForOtherProcessesAsync(cancellationToken);
            return null;
        }
    }

    private async Task<ScriptGate.Membership?> TryEnterBrieflyAsync(CancellationToken cancellationToken)
    {
        using var deadline = new Deadline(ScriptGate.Turn, time, cancellationToken);
        try
        {
            return await EnterWithoutScriptsAsync(isFailing: false, deadline.Token);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return null;
        }
    }

    private async Task LeaveAsync(bool succeeded)
    {
        _leavingTimer?.Dispose();
        _leavingTimer = null;
        if (_membership is { } membership)
            await membership.LeaveAsync(succeeded, scope);

        _membership = null;
    }
}
