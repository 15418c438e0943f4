using System.Security.Cryptography.X509Certificates;
using CertLifecycle;

namespace Snippets;

internal static class ImportSnippets
{
    public static async Task<ImportReport> ImportAsync(ICertificateManager manager, IAcmeAccountManager accounts)
    {
        var importer = new RenewalImporter(manager, accounts);
        var report = await importer.ImportAsync("/etc/letsencrypt");
        return report;
    }

    public static void Iis(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("sites", certificate =>
        {
            certificate.ForIisSites(iis => iis.SiteIds = [1, 4]);
            certificate.ValidateWithWebRoot(@"C:\inetpub\wwwroot", webConfig: true);
            certificate.SaveToWindowsStore(store =>
            {
                store.Location = StoreLocation.LocalMachine;
                store.Store = "WebHosting";
            });
            certificate.UpdateIisBindings();
        });
    }
}
