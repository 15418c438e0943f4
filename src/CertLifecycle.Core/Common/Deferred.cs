namespace CertLifecycle;

/// <summary>
/// A service that is created at its first use. Whatever needs the store is taken this way by the classes that exist
/// before the setup has been checked, so that a missing store is reported along with every other mistake.
/// </summary>
internal sealed class Deferred<T>(Func<T> resolve)
    where T : class
{
    /// <summary>A failure is not remembered: the next use tries again.</summary>
    public T Value => field ??= resolve();
}
