namespace CertLifecycle.RemoteHttp;

/// <summary>Log categories that users' settings name, and that therefore differ from the class that logs.</summary>
internal static class LogCategories
{
    public const string RemoteFileJournal = "CertLifecycle.RemoteHttp.Traces";
}
