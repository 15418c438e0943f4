using CertLifecycle.Binding;
using CertLifecycle.State;

namespace CertLifecycle.Services;

/// <summary>
/// Every way into the engine passes here. The setup is checked once, and the application's definitions are written to
/// the store whenever they are new.
/// </summary>
internal sealed class EngineGate(SetupCheck check, Deferred<OwnedDefinitions> owned)
{
    private readonly KeyedLock _lock = new();
    private volatile bool _isChecked;
    private volatile bool _hasApplied;

    public Task<T> RunAsync<T>(Func<Task<T>> work, CancellationToken cancellationToken) =>
        RunAsync(work, readOnly: false, cancellationToken);

    /// <summary>
    /// Runs the work on the thread pool, so that nothing beneath needs the caller's synchronization context.
    /// </summary>
    public Task<T> RunAsync<T>(Func<Task<T>> work, bool readOnly, CancellationToken cancellationToken)
    {
        return Task.Run(PrepareAndWorkAsync, cancellationToken);

        async Task<T> PrepareAndWorkAsync()
        {
            await PrepareAsync(applyDefinitions: !readOnly, cancellationToken);
            return await work();
        }
    }

    public Task CheckAsync(CancellationToken cancellationToken) =>
        Task.Run(() => PrepareAsync(applyDefinitions: false, cancellationToken), cancellationToken);

    public Task OpenAsync(CancellationToken cancellationToken) =>
        PrepareAsync(applyDefinitions: true, cancellationToken);

    private async Task PrepareAsync(bool applyDefinitions, CancellationToken cancellationToken)
    {
        if (_hasApplied && owned.Value.IsApplied)
            return;

        using var held = await _lock.EnterAsync("", cancellationToken);
        if (!_isChecked)
        {
            // The serializer's metadata is prepared in the background while the setup is checked.
            _ = Task.Run(StoredJson.Prepare, CancellationToken.None);
            await check.RunAsync(cancellationToken);
            _isChecked = true;
        }

        if (!applyDefinitions || owned.Value.IsApplied)
            return;

        await owned.Value.ApplyAsync(cancellationToken);
        _hasApplied = true;
    }
}
