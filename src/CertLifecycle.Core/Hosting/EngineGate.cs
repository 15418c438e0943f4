using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Hosting;

/// <summary>Every way into the engine passes here: the setup is checked and the application's definitions applied, once.</summary>
internal sealed class EngineGate(SetupCheck check, IServiceProvider services)
{
    private readonly KeyedLock _lock = new();
    private volatile bool _checked;
    private volatile bool _applied;

    /// <summary>Runs work on the thread pool, so nothing beneath depends on, or blocks, the caller's synchronization context.</summary>
    public Task<T> RunAsync<T>(Func<Task<T>> work, CancellationToken cancellationToken) =>
        Task.Run(async () =>
        {
            await OpenAsync(cancellationToken);
            return await work();
        }, cancellationToken);

    public Task CheckAsync(CancellationToken cancellationToken) => Task.Run(() => PrepareAsync(apply: false, cancellationToken), cancellationToken);

    public Task OpenAsync(CancellationToken cancellationToken) => _applied ? Task.CompletedTask : PrepareAsync(apply: true, cancellationToken);

    private async Task PrepareAsync(bool apply, CancellationToken cancellationToken)
    {
        using var held = await _lock.EnterAsync("", cancellationToken);
        if (!_checked)
            await check.RunAsync(cancellationToken);
        _checked = true;

        if (apply && !_applied)
        {
            await services.GetRequiredService<OwnedDefinitions>().ApplyAsync(cancellationToken);
            _applied = true;
        }
    }
}
