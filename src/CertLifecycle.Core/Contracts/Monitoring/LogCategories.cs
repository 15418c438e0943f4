namespace CertLifecycle;

/// <summary>
/// The log categories that are not the name of the class that logs. Users filter by them, so they never change.
/// </summary>
internal static class LogCategories
{
    public const string Adoption = "CertLifecycle.Management.Adopter";
    public const string ApplicationDefinitions = "CertLifecycle.Hosting.ApplicationDefinitions";
    public const string Editing = "CertLifecycle.Management.RenewalEditor";
    public const string Housekeeping = "CertLifecycle.Engine.Housekeeping";
    public const string Import = "CertLifecycle.Management.Importer";
    public const string KeyRing = "CertLifecycle.Secrets.KeyRing";
    public const string Notices = "CertLifecycle.Monitoring.Notices";
    public const string OwnedDefinitions = "CertLifecycle.Hosting.OwnedDefinitions";
    public const string Revocation = "CertLifecycle.Management.Revoker";
    public const string RevocationLists = "CertLifecycle.Certificates.RevocationLists";
    public const string Scheduling = "CertLifecycle.Scheduling.Scheduler";
    public const string Serving = "CertLifecycle.Serving.CertificateSelector";
    public const string Setup = "CertLifecycle.Hosting.SetupCheck";
}
