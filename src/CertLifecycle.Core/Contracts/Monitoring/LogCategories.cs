namespace CertLifecycle;

/// <summary>
/// The log categories that are not the name of the class that logs. Users filter by them, so they never change.
/// </summary>
internal static class LogCategories
{
    public const string Adoption = "CertLifecycle.Management.Adopter";
    public const string Advice = "CertLifecycle.Engine.AdviceStage";
    public const string ApplicationDefinitions = "CertLifecycle.Hosting.ApplicationDefinitions";
    public const string Delivery = "CertLifecycle.Engine.DeliveryStage";
    public const string DryRun = "CertLifecycle.Engine.DryRunner";
    public const string Editing = "CertLifecycle.Management.RenewalEditor";
    public const string Fallback = "CertLifecycle.Engine.IssuerChain";
    public const string HookOutput = "CertLifecycle.Engine.HookCalls";
    public const string Housekeeping = "CertLifecycle.Engine.Housekeeping";
    public const string Import = "CertLifecycle.Management.Importer";
    public const string Issuing = "CertLifecycle.Engine.IssueStage";
    public const string KeyRing = "CertLifecycle.Secrets.KeyRing";
    public const string Notices = "CertLifecycle.Monitoring.Notices";
    public const string Observing = "CertLifecycle.Engine.Inspector";
    public const string OwnedDefinitions = "CertLifecycle.Hosting.OwnedDefinitions";
    public const string Reconciling = "CertLifecycle.Engine.Reconciler";
    public const string Reuse = "CertLifecycle.Engine.CacheStage";
    public const string Revocation = "CertLifecycle.Management.Revoker";
    public const string RevocationLists = "CertLifecycle.Certificates.RevocationLists";
    public const string RunStart = "CertLifecycle.Engine.RunFactory";
    public const string Scheduling = "CertLifecycle.Scheduling.Scheduler";
    public const string Serving = "CertLifecycle.Serving.CertificateSelector";
    public const string Setup = "CertLifecycle.Hosting.SetupCheck";
}
