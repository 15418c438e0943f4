using System.Security.Cryptography.X509Certificates;
using CertLifecycle;

namespace Snippets;

internal static class ImportSnippets
{
    public static async Task<ImportReport> ImportAsync(ICertificateManager manager, IAcmeAccountManager accounts)
    {
        var report = await new RenewalImporter(manager, accounts).ImportAsync("/etc/letsencrypt");
        return report;
    }

    public static void Iis(ICertLifecycleBuilder builder)
    {
        builder.AddCertificate("sites", certificate => certificate
                .ForIisSites(iis => iis.SiteIds = [1, 4])
                .ValidateWithWebRoot(@"C:\inetpub\wwwroot", webConfig: true)
                .SaveToWindowsStore(store =>
                {
                    store.Location = StoreLocation.LocalMachine;
                    store.Store = "WebHosting";
                })
                .UpdateIisBindings());
    }
}
