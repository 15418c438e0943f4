using System.Runtime.InteropServices;
using System.Runtime.Versioning;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>Finds and removes certificates in the stores of Windows.</summary>
[SupportedOSPlatform("windows")]
internal static partial class WindowsStores
{
    private const int Commit = 3; // CERT_STORE_CTRL_COMMIT

    private static readonly StoreLocation[] Locations = [StoreLocation.CurrentUser, StoreLocation.LocalMachine];
    private static readonly string[] UsualStores = ["MY", "WebHosting"];

    public static X509Certificate2? Find(StoreLocation location, string store, string thumbprint)
    {
        return Collect(location, store, CopyIfWanted).FirstOrDefault();

        X509Certificate2? CopyIfWanted(X509Certificate2 certificate) =>
            certificate.Thumbprint == thumbprint ? new X509Certificate2(certificate) : null;
    }

    /// <summary>The certificate with the issuers that the machine has, and its key if that may be exported.</summary>
    public static FileContents Read(string thumbprint)
    {
        var found = Locations
            .SelectMany(location => UsualStores.Select(store => Find(location, store, thumbprint)))
            .OfType<X509Certificate2>()
            .ToList();
        if (found.Count == 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"No certificate has the thumbprint {thumbprint} in MY or WebHosting, of this user or of the machine. "
                    + "Check it, and who this process runs as."
            );
        }

        var contents = new FileContents { Leaf = found[0].RawData };
        contents.Certificates.Add(contents.Leaf);
        contents.Certificates.AddRange(
            Locations.SelectMany(location => Collect(location, "CA", issuer => issuer.RawData))
        );

        var key = found.Select(certificate => KeyLink.Of(certificate)?.TryExport()).OfType<byte[]>().FirstOrDefault();
        if (key is not null)
            contents.AddKey(key);

        found.ForEach(certificate => certificate.Dispose());
        return contents;
    }

    /// <summary>Removes a certificate, and its key unless another certificate has the same.</summary>
    public static void Remove(StoreLocation location, string name, string thumbprint)
    {
        using var certificate = Find(location, name, thumbprint);
        if (certificate is null)
            return;

        using var store = new X509Store(name, location, OpenFlags.ReadWrite);
        store.Remove(certificate);

        // The removal is committed before the key is deleted. A store may otherwise put the change off until its last
        // handle closes, which under Wine is never.
        _ = Control(store.StoreHandle, flags: 0, Commit, parameter: 0);

        var storesToSearch = UsualStores.Union([name, "Remote Desktop"]);
        var keysInUse = Locations.SelectMany(place =>
            storesToSearch.SelectMany(other => Collect(place, other, KeyLink.Of))
        );
        if (KeyLink.Of(certificate) is { } key && !keysInUse.Any(other => other.Name == key.Name))
            key.TryDelete();
    }

    [LibraryImport("crypt32.dll", EntryPoint = "CertControlStore")]
    [DefaultDllImportSearchPaths(DllImportSearchPath.System32)]
    private static partial int Control(nint store, int flags, int action, nint parameter);

    // The selector's non-null results for the certificates of a store. Empty if the store cannot be opened.
    private static List<T> Collect<T>(StoreLocation location, string name, Func<X509Certificate2, T?> select)
        where T : class
    {
        using var store = new X509Store(name, location);
        try
        {
            store.Open(OpenFlags.ReadOnly | OpenFlags.OpenExistingOnly);
        }
        catch (CryptographicException)
        {
            return [];
        }

        List<T> results = [];
        foreach (var certificate in store.Certificates)
        {
            using (certificate)
            {
                if (select(certificate) is { } result)
                    results.Add(result);
            }
        }

        return results;
    }
}
