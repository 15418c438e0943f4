using System.Net;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Cli;

/// <summary>
/// The tool's composition root. Each service is created at its first use, so a command pays only for those it needs.
/// </summary>
internal sealed class ToolServices : IAsyncDisposable
{
    private const string StoreKeyVariable = "CERTLIFECYCLE_STORE_KEY";

    private readonly ServiceProvider _provider;

    public ToolServices(SettingsFile settings, StoreLocation store, Arguments arguments, Terminal terminal)
    {
        Settings = settings;
        var services = new ServiceCollection();
        AddLogging(services, store, terminal, arguments.Has(Flags.Verbose));

        var caBundle = arguments.FullPath(Flags.CaBundle);
        var builder = settings.AddEngine(services);
        services.Configure<CertLifecycleOptions>(options => ApplyOverrides(options, arguments, caBundle));

        if (store.DatabaseUrl is { } url)
            UseDatabase(builder, url);
        else
            builder.UseFileStore(store.Folder);

        builder
            .AddHooks()
            .AddDns()
            .AddRoute53()
            .AddAzureDns()
            .AddGoogleCloudDns()
            .AddRemoteHttp()
            .AddHorizon(horizon => horizon.TrustedRootsFile = caBundle);
        _provider = services.BuildServiceProvider();
    }

    public SettingsFile Settings { get; }

    public ICertificateDoctor Doctor => _provider.GetRequiredService<ICertificateDoctor>();

    public ICertificateManager Manager => _provider.GetRequiredService<ICertificateManager>();

    public IAcmeAccountManager AcmeAccounts => _provider.GetRequiredService<IAcmeAccountManager>();

    public IHookManager Hooks => _provider.GetRequiredService<IHookManager>();

    public IHookDocumentManager HookDocument => _provider.GetRequiredService<IHookDocumentManager>();

    public CertLifecycleOptions Options => _provider.GetRequiredService<IOptions<CertLifecycleOptions>>().Value;

    public ILogger Logger => _provider.GetRequiredService<ILoggerFactory>().CreateLogger("CertLifecycle.Cli");

    public void OpenStore() => _provider.GetRequiredService<IRenewalStore>();

    public ValueTask DisposeAsync() => _provider.DisposeAsync();

    private static void AddLogging(ServiceCollection services, StoreLocation store, Terminal terminal, bool isVerbose)
    {
        services.AddLogging(logging => logging.SetMinimumLevel(isVerbose ? LogLevel.Debug : LogLevel.Information));
        services.AddSingleton<ILoggerProvider>(_ => new RunLog(store.Folder, terminal, isVerbose, TimeProvider.System));
        if (OperatingSystem.IsWindows())
            RunLog.AddEventLog(services);
    }

    // Flags and environment variables take precedence over the settings file.
    private static void ApplyOverrides(CertLifecycleOptions options, Arguments arguments, string? caBundle)
    {
        options.ApplicationName ??= "certlifecycle";
        if (!string.IsNullOrEmpty(Environment.GetEnvironmentVariable(StoreKeyVariable)))
            options.StoreKey = $"env:{StoreKeyVariable}";
        if (caBundle is not null)
            options.Acme.TrustedRootsFile = caBundle;
        if (arguments.Has(Flags.NoWarmUp))
            options.Validation.WarmUp = false;

        if (arguments.Has(Flags.DnsResolvers))
            options.Doctor.Resolvers = arguments.List(Flags.DnsResolvers);

        options.Doctor.HttpPort = (int?)arguments.Number(Flags.CaHttpPort, 1, IPEndPoint.MaxPort)
            ?? options.Doctor.HttpPort;
        options.Doctor.TlsPort = (int?)arguments.Number(Flags.CaTlsPort, 1, IPEndPoint.MaxPort)
            ?? options.Doctor.TlsPort;
    }

    // In a method of its own, so that a run on a folder never loads Npgsql.
    private static void UseDatabase(ICertLifecycleBuilder builder, string url) =>
        builder.UsePostgreSqlStore(url).AddSinks();
}
