using System.Runtime.Versioning;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>The <c>windows-store</c> sink.</summary>
internal sealed class WindowsStoreSink : ICertificateSink
{
    public const string Type = "windows-store";
    private const int MaxAccounts = 100;
    private const int MaxNameLength = 256;

    private readonly StoreLocation _location;
    private readonly string _store;
    private readonly bool _isExportable;
    private readonly IReadOnlyList<string> _readers;
    private readonly IReadOnlyList<string> _controllers;

    public WindowsStoreSink(StepSettings settings)
    {
        _location = settings.GetEnum<LocationSetting>("location")
            is LocationSetting.Machine
                or LocationSetting.LocalMachine
            ? StoreLocation.LocalMachine
            : StoreLocation.CurrentUser;
        var store = settings.GetString("store")?.Trim() ?? "MY";
        _store = store.Equals("Personal", StringComparison.OrdinalIgnoreCase) ? "MY" : store;
        _isExportable = settings.GetBoolean("exportable") == true;
        _readers = ReadAccounts(settings, "keyRead");
        _controllers = ReadAccounts(settings, "keyFullControl");
        KeyProvider = settings.GetBoolean("useTpm") == true ? new TpmKeys(_location) : null;
        AfterHooks = settings.GetBoolean("removePrevious") == true ? new Removal(this) : null;

        if (_store.Length is 0 or > MaxNameLength || _store.Any(c => c == '\\' || char.IsControl(c)))
            settings.ReportProblem("store", "must be a store's name alone, such as MY or WebHosting.");
        if (_isExportable && KeyProvider is not null)
        {
            settings.ReportProblem(
                "exportable",
                "cannot go with useTpm, since a TPM never gives a key out. Remove one."
            );
        }
        if (!OperatingSystem.IsWindows())
        {
            settings.ReportProblem(
                "type",
                $"is {Type}, which works only on Windows. Here, write a PEM or PKCS#12 file."
            );
        }
    }

    private enum LocationSetting
    {
        User,
        Machine,
        CurrentUser,
        LocalMachine,
    }

    // The sink also works with a key that Windows already holds.
    public bool ExportsKey => false;

    public IKeyProvider? KeyProvider { get; }

    public IDeployHook? AfterHooks { get; }

    private string Name => $@"{_location}\{_store}";

    public Task<IReadOnlyList<SinkOutput>> WriteAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        if (!OperatingSystem.IsWindows())
            throw new PlatformNotSupportedException();

        try
        {
            Install(context);
            return Task.FromResult<IReadOnlyList<SinkOutput>>([
                new SinkOutput(SinkOutput.WindowsStore, Name) { Entry = context.Certificate.Thumbprint },
            ]);
        }
        catch (CryptographicException exception)
        {
            var advice =
                _location == StoreLocation.LocalMachine
                    ? "The machine's stores take an administrator."
                    : "The user's profile must be loaded.";
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The store {Name} or the key in it cannot be written. {exception.Message} {advice}"
            );
        }
    }

    public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken)
    {
        foreach (var output in outputs)
        {
            if (!OperatingSystem.IsWindows())
                return new(false);

            using var found = WindowsStores.Find(_location, _store, output.Entry!);
            if (found is null || !HasKey(found))
                return new(false);
        }

        return new(true);
    }

    private static IReadOnlyList<string> ReadAccounts(StepSettings settings, string setting)
    {
        var accounts = settings.GetStrings(setting);
        if (accounts.Count > MaxAccounts || !accounts.All(IsValidAccount))
        {
            settings.ReportProblem(
                setting,
                $"must be at most {MaxAccounts} account names or SIDs of at most 256 characters. "
                    + @"In JSON, write a backslash as \\."
            );
        }

        return accounts;
    }

    private static bool IsValidAccount(string account) =>
        !string.IsNullOrWhiteSpace(account) && account.Length <= MaxNameLength && !account.Any(char.IsControl);

    [SupportedOSPlatform("windows")]
    private static bool HasKey(X509Certificate2 certificate) => KeyLink.Of(certificate)?.Exists() == true;

    // Roots are skipped: the sink never makes one trusted.
    private void InstallIssuers(IssuedCertificate certificate)
    {
        using var store = new X509Store(StoreName.CertificateAuthority, _location, OpenFlags.ReadWrite);
        foreach (var der in certificate.FullChain.Skip(1))
        {
            using var issuer = X509CertificateLoader.LoadCertificate(der.Span);
            if (issuer.Subject != issuer.Issuer)
                store.Add(issuer);
        }
    }

    [SupportedOSPlatform("windows")]
    private void Install(DeliveryContext context)
    {
        var certificate = context.Certificate;
        var readers = _readers.Select(WindowsAccounts.Find).ToList();
        var controllers = _controllers.Select(WindowsAccounts.Find).ToList();

        // The issuers go first, so that whatever notices the new certificate can build its chain.
        InstallIssuers(certificate);

        using var store = new X509Store(_store, _location, OpenFlags.ReadWrite);
        using var present = WindowsStores.Find(_location, _store, certificate.Thumbprint);
        if (present is not null && HasKey(present))
        {
            WindowsKeys.Grant(present, readers, controllers);
            return;
        }

        // Each import makes a key file of its own, so the key is deleted again if the installation fails.
        using var joined = certificate.KeyName is { } name
            ? TpmKeys.LinkToKey(certificate, name)
            : WindowsKeys.Import(certificate, _location, _isExportable);
        try
        {
            WindowsKeys.Grant(joined, readers, controllers);
            joined.FriendlyName = context.OrderName is null
                ? context.FriendlyName
                : $"{context.FriendlyName} ({context.OrderName})";
            if (present is not null)
                store.Remove(present);
            store.Add(joined);
        }
        catch when (certificate.KeyName is null)
        {
            KeyLink.Of(joined)?.TryDelete();
            throw;
        }
    }

    private sealed class Removal(WindowsStoreSink sink) : IDeployHook
    {
        public bool RunsOn(DeployEvent deployEvent) => deployEvent == DeployEvent.Renewed;

        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
        {
            if (!OperatingSystem.IsWindows() || context.PreviousCertificate is not { } previous)
                return Task.CompletedTask;

            // A name that the new certificate lacks may still be served with the old one.
            var droppedNames = previous.Names.Except(context.Certificate.Names);
            if (!droppedNames.Any())
                WindowsStores.Remove(sink._location, sink._store, previous.Thumbprint);

            return Task.CompletedTask;
        }
    }
}
