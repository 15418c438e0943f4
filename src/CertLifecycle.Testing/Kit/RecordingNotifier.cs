namespace CertLifecycle.Testing.Kit;

/// <summary>Records notifications in the kit. The name of this class is stored with the notices that it got.</summary>
internal sealed class RecordingNotifier(TestKit kit) : INotifier
{
    public Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
    {
        kit.Record(notification);
        return Task.CompletedTask;
    }
}
