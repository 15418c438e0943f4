namespace CertLifecycle.State;

/// <summary>The store's collections that Core writes.</summary>
internal static class Collections
{
    public const string State = "state";
    public const string Certificates = RecordKey.Certificates;
    public const string Challenges = "challenges";
    public const string Accounts = "accounts";
    public const string Cache = "cache";
    public const string Limits = "limits";
    public const string Notices = "notices";
    public const string Audit = "audit";
    public const string Keys = "keys";
    public const string Scripts = "scripts";
    public const string Nodes = "nodes";
    public const string Versions = "versions";
}
