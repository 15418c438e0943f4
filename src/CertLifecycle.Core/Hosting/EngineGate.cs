using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Hosting;

/// <summary>
/// Every way into the engine passes here: the setup is checked once, and the application's definitions are applied
/// whenever they are new.
/// </summary>
internal sealed class EngineGate(SetupCheck check, IServiceProvider services)
{
    private readonly KeyedLock _lock = new();
    private volatile bool _checked;
    private volatile OwnedDefinitions? _owned;

    public Task<T> RunAsync<T>(Func<Task<T>> work, CancellationToken cancellationToken) =>
        RunAsync(work, readOnly: false, cancellationToken);

    /// <summary>
    /// Runs work on the thread pool, so nothing beneath depends on, or blocks, the caller's synchronization context.
    /// </summary>
    public Task<T> RunAsync<T>(Func<Task<T>> work, bool readOnly, CancellationToken cancellationToken) =>
        Task.Run(
            async () =>
            {
                await PrepareAsync(apply: !readOnly, cancellationToken);
                return await work();
            },
            cancellationToken
        );

    public Task CheckAsync(CancellationToken cancellationToken) =>
        Task.Run(() => PrepareAsync(apply: false, cancellationToken), cancellationToken);

    public Task OpenAsync(CancellationToken cancellationToken) => PrepareAsync(apply: true, cancellationToken);

    private async Task PrepareAsync(bool apply, CancellationToken cancellationToken)
    {
        if (_owned?.IsApplied == true)
            return;

        using var held = await _lock.EnterAsync("", cancellationToken);
        if (!_checked)
        {
            _ = Task.Run(StoredJson.Prepare, CancellationToken.None);
            await check.RunAsync(cancellationToken);
        }
        _checked = true;

        if (apply && (_owned ??= services.GetRequiredService<OwnedDefinitions>()) is { IsApplied: false } owned)
            await owned.ApplyAsync(cancellationToken);
    }
}
