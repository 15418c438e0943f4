using Microsoft.Extensions.Hosting;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Calls <see cref="AutomaticHttpsOptions.AllowOnDemand"/>, with limits on its time and on the number of calls at once.
/// </summary>
internal sealed class OnDemandApprover(
    AutomaticHttpsOptions options,
    IServiceScopeFactory scopes,
    IHostApplicationLifetime host,
    TimeProvider time
)
{
    public const int MaxConcurrentCalls = 64;
    private static readonly TimeSpan CallTimeout = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private int _runningCalls;

    /// <summary>If it succeeds, exactly one call of <see cref="IsAllowedAsync"/> must follow.</summary>
    public bool TryReserveCall()
    {
        lock (_lock)
        {
            if (_runningCalls >= MaxConcurrentCalls)
                return false;

            _runningCalls++;
            return true;
        }
    }

    /// <exception cref="OperationCanceledException">The callback took too long, or the host is stopping.</exception>
    public async Task<bool> IsAllowedAsync(string name)
    {
        using var deadline = new Deadline(CallTimeout, time, host.ApplicationStopping);
        return await Task.Run(() => CallAsync(name, deadline)).WaitAsync(deadline.Token);
    }

    // A callback that hangs keeps its reservation past the timeout, so hung callbacks cannot pile up.
    private async Task<bool> CallAsync(string name, Deadline deadline)
    {
        try
        {
            await using var scope = scopes.CreateAsyncScope();
            var request = new OnDemandRequest { Name = name, Services = scope.ServiceProvider };
            return await options.AllowOnDemand!(request, deadline.Token);
        }
        finally
        {
            lock (_lock)
                _runningCalls--;
        }
    }
}
