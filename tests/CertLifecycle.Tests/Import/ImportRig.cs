namespace CertLifecycle.Tests.Import;

public abstract class ImportRig : Rig
{
    internal async Task<ImportReport> ImportAsync(string path, ImportOptions options = null)
    {
        if (Services is null)
            StartWith(builder => builder.AddDns().AddRemoteHttp());
        return await new RenewalImporter(Manager, Accounts).ImportAsync(At(path), options);
    }

    internal Task<string> SnapshotAsync(string folder) =>
        ShellAsync(
            $"find {folder} -printf '%p %y %m %T@ %l\\n' | sort; find {folder} -type f -exec sha256sum {{}} + | sort"
        );
}
