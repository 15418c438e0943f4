namespace CertLifecycle.WindowsTests;

/// <summary>An application on the real stores of this machine. It takes out again what it has put in.</summary>
public abstract class WindowsRig : IAsyncLifetime
{
    private readonly List<ServiceProvider> _applications = [];
    private readonly HashSet<string> _thumbprints = [];

    internal string Folder { get; } = Directory.CreateTempSubdirectory("certlifecycle-test-").FullName;

    internal ICertificateManager Manager => _applications[^1].GetRequiredService<ICertificateManager>();

    internal IHookManager Hooks => _applications[^1].GetRequiredService<IHookManager>();

    public ValueTask InitializeAsync() => default;

    public async ValueTask DisposeAsync()
    {
        foreach (
            var (name, location) in new[] { "MY", "CA" }.SelectMany(name =>
                Enum.GetValues<StoreLocation>().Select(location => (name, location))
            )
        )
        {
            foreach (
                var found in _thumbprints
                    .Select(thumbprint => Find(thumbprint, name, location))
                    .Where(found => found is not null)
            )
            {
                Remove(found, name, location);
            }
        }

        foreach (var application in _applications)
            await application.DisposeAsync();
        Directory.Delete(Folder, recursive: true);
        GC.SuppressFinalize(this);
    }

    internal static X509Certificate2 Find(
        string thumbprint,
        string name = "MY",
        StoreLocation location = StoreLocation.CurrentUser
    )
    {
        using var store = new X509Store(name, location, OpenFlags.ReadOnly);
        var all = store.Certificates.ToLookup(certificate => certificate.Thumbprint == thumbprint);
        all[false].ToList().ForEach(other => other.Dispose());
        return all[true].FirstOrDefault();
    }

    internal static void Remove(
        X509Certificate2 certificate,
        string name = "MY",
        StoreLocation location = StoreLocation.CurrentUser
    )
    {
        using var store = new X509Store(name, location, OpenFlags.ReadWrite);
        store.Remove(certificate);
        _ = CertControlStore(store.StoreHandle, 0, action: 3, 0);
    }

    // Commits, which Wine needs.
    [System.Runtime.InteropServices.DllImport("crypt32.dll")]
    private static extern int CertControlStore(nint store, int flags, int action, nint parameter);

    internal static string IssuerOf(IssuedCertificate certificate) =>
        X509CertificateLoader.LoadCertificate(certificate.FullChain[1].Span).Thumbprint;

    internal string At(string name) => Path.Combine(Folder, name);

    internal void Start(Action<CertificateBuilder> shop, TestCa ca = null)
    {
        var services = new ServiceCollection();
        var builder = services
            .AddCertLifecycle(options =>
            {
                options.Acme.Directory = ca?.DirectoryUrl ?? new Uri("https://127.0.0.1:9/directory");
                options.Acme.AcceptTermsOfService = true;
                options.CheckRevocationLists = false;
                options.Schedule.RenewalDisableServerSchedule = true;
            })
            .UseFileStore(At("state"))
            .AddCertificate("shop", certificate => shop(certificate.ForNames("shop.example.com")));
        if (ca is not null)
            builder.UseHttpHandler(_ => ca.CreateHandler());
        _applications.Add(services.BuildServiceProvider());
    }

    internal async Task<IssuedCertificate> ExpectAsync(RenewalOutcome outcome, bool force = false, string error = "")
    {
        var result = await Manager.RenewAsync("shop", new RenewOptions { Force = force, NoCache = true });
        var certificate = await Manager.GetCertificateAsync("shop");
        _thumbprints.UnionWith(certificate is null ? [] : [certificate.Thumbprint, IssuerOf(certificate)]);
        Assert.True(
            result.Outcome == outcome && result.ToString().Contains(error, StringComparison.Ordinal),
            $"{result}"
        );
        return certificate;
    }
}
