namespace CertLifecycle;

/// <summary>Tells the background service, if one runs, that its plans for a renewal are out of date.</summary>
internal sealed class RenewalChanges
{
    /// <summary>The argument is an id, or null when any renewal may have changed.</summary>
    public event Action<string?>? Changed;

    public void Notify(string? id) => Changed?.Invoke(id);
}
