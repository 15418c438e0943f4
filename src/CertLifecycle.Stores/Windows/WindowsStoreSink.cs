using System.Runtime.Versioning;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Stores;

/// <summary>The <c>windows-store</c> sink.</summary>
internal sealed class WindowsStoreSink : ICertificateSink
{
    public const string Type = "windows-store";
    private const int MaxAccounts = 100;

    private readonly StoreLocation _location;
    private readonly string _store;
    private readonly bool _isExportable;
    private readonly IReadOnlyList<string> _readers;
    private readonly IReadOnlyList<string> _controllers;

    public WindowsStoreSink(StepSettings settings)
    {
        _location = settings.GetEnum<Place>("location") is Place.Machine or Place.LocalMachine
            ? StoreLocation.LocalMachine
            : StoreLocation.CurrentUser;
        _store = settings.GetString("store")?.Trim() ?? "MY";
        _store = _store.Equals("Personal", StringComparison.OrdinalIgnoreCase) ? "MY" : _store;
        _isExportable = settings.GetBoolean("exportable") == true;
        _readers = ReadAccounts(settings, "keyRead");
        _controllers = ReadAccounts(settings, "keyFullControl");
        KeyProvider = settings.GetBoolean("useTpm") == true ? new TpmKeys(_location) : null;
        AfterHooks = settings.GetBoolean("removePrevious") == true ? new Removal(this) : null;
        if (_store.Length is 0 or > 256 || _store.Any(c => c == '\\' || char.IsControl(c)))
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

    private enum Place
    {
        User,
        Machine,
        CurrentUser,
        LocalMachine,
    }

    // It can do with a key that Windows holds already.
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
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"The store {Name} or the key in it cannot be written. {exception.Message} {(_location == StoreLocation.LocalMachine ? "The machine's stores take an administrator." : "The user's profile must be loaded.")}"
            );
        }
    }

    public ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken)
    {
        foreach (var output in outputs)
        {
            using var found = OperatingSystem.IsWindows() ? WindowsStores.Find(_location, _store, output.Entry!) : null;
            if (found is null || !OperatingSystem.IsWindows() || KeyLink.Of(found)?.Exists() != true)
                return new(false);
        }

        return new(true);
    }

    private static IReadOnlyList<string> ReadAccounts(StepSettings settings, string setting)
    {
        var accounts = settings.GetStrings(setting);
        if (
            accounts.Count > MaxAccounts
            || accounts.Any(account =>
                string.IsNullOrWhiteSpace(account) || account.Length > 256 || account.Any(char.IsControl)
            )
        )
        {
            settings.ReportProblem(
                setting,
                $@"must be at most {MaxAccounts} account names or SIDs of at most 256 characters. In JSON, write a backslash as \\."
            );
        }
        return accounts;
    }

    [SupportedOSPlatform("windows")]
    private void Install(DeliveryContext context)
    {
        var certificate = context.Certificate;
        var readers = _readers.Select(WindowsAccounts.Find).ToList();
        var controllers = _controllers.Select(WindowsAccounts.Find).ToList();

        // The issuers go first, so that whatever notices the new certificate can build its chain. A root is never made
        // trusted.
        using (var issuers = new X509Store(StoreName.CertificateAuthority, _location, OpenFlags.ReadWrite))
        {
            foreach (var der in certificate.FullChain.Skip(1))
            {
                using var issuer = X509CertificateLoader.LoadCertificate(der.Span);
                if (issuer.Subject != issuer.Issuer)
                    issuers.Add(issuer);
            }
        }

        using var store = new X509Store(_store, _location, OpenFlags.ReadWrite);
        using var present = WindowsStores.Find(_location, _store, certificate.Thumbprint);
        if (present is not null && KeyLink.Of(present)?.Exists() == true)
        {
            WindowsKeys.Grant(present, readers, controllers);
            return;
        }

        // Each import makes a key file of its own, so one that is not taken into use is removed again.
        using var joined = certificate.KeyName is { } name
            ? TpmKeys.Join(certificate, name)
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
            // A name that the new certificate lacks may still be served with the old one.
            if (
                OperatingSystem.IsWindows()
                && context.PreviousCertificate is { } previous
                && !previous.Names.Except(context.Certificate.Names).Any()
            )
            {
                WindowsStores.Remove(sink._location, sink._store, previous.Thumbprint);
            }
            return Task.CompletedTask;
        }
    }
}
