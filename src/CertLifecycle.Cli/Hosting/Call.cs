using Microsoft.Extensions.Options;

namespace CertLifecycle.Cli;

/// <summary>One run of a command: its flags, its terminal and, once it is asked for, the engine.</summary>
internal sealed class Call(Arguments flags, Terminal terminal, CancellationToken cancellationToken) : IAsyncDisposable
{
    private ServiceProvider? _services;

    public Arguments Flags => flags;

    public Terminal Terminal => terminal;

    public CancellationToken Cancellation => cancellationToken;

    public StorePlace Store => field ??= StorePlace.From(flags);

    /// <summary>For the history and the audit.</summary>
    public static string Caller => $"{Environment.UserName} (certlifecycle)";

    public CertLifecycleOptions Options => Get<IOptions<CertLifecycleOptions>>().Value;

    public RenewOptions RenewOptions =>
        new()
        {
            TriggeredBy = Caller,
            Force = flags.Has(Cli.Flags.Force),
            NoCache = flags.Has(Cli.Flags.NoCache),
            DryRun = flags.Has(Cli.Flags.DryRun),
            WaitForReview = flags.Has(Cli.Flags.Now),
            Progress = new ProgressLines(terminal, flags.Has(Cli.Flags.Verbose)),
        };

    public T Get<T>()
        where T : notnull => _services!.GetRequiredService<T>();

    public async Task<ICertificateManager> OpenAsync()
    {
        if (_services is null)
        {
            var settings = await Settings.ReadAsync(Store.Folder, terminal, cancellationToken);
            _services = Configure(settings).BuildServiceProvider();

            // Opened here, so that a store that cannot be used is a failure and not wrong usage.
            Get<IRenewalStore>();
        }
        return Get<ICertificateManager>();
    }

    /// <summary>The renewals that --id and --friendlyname select. There must be one at least.</summary>
    public async Task<IReadOnlyList<RenewalStatus>> SelectAsync()
    {
        var filter = flags.Filter()
            ?? throw new UsageException(
                $"Say which renewal, with {Cli.Flags.Id} or {Cli.Flags.FriendlyName}. The command list shows them."
            );
        return await (await OpenAsync()).ListAsync(filter, cancellationToken) is [_, ..] found
            ? found
            : throw NoMatch();
    }

    public CertLifecycleException NoMatch() =>
        new(
            ErrorKind.Configuration,
            $"No renewal in {Store} matches '{Text.Excerpt($"{flags.Get(Cli.Flags.Id)} {flags.Get(Cli.Flags.FriendlyName)}")}'. The command list shows them."
        );

    /// <summary>Puts a failure that ends the command into the log.</summary>
    public void Record(string message, Exception? exception) =>
        _services
            ?.GetRequiredService<ILoggerFactory>()
            .CreateLogger("CertLifecycle.Cli")
            .Log(LogLevel.Error, new EventId(RunLog.CommandFailed), message, exception, (text, _) => text);

    public ValueTask DisposeAsync() => _services?.DisposeAsync() ?? default;

    private ServiceCollection Configure(Settings settings)
    {
        var services = new ServiceCollection();
        var isVerbose = flags.Has(Cli.Flags.Verbose);
        services.AddLogging(logging => logging.SetMinimumLevel(isVerbose ? LogLevel.Debug : LogLevel.Information));
        services.AddSingleton<ILoggerProvider>(_ => new RunLog(Store.Folder, terminal, isVerbose, TimeProvider.System));
        if (OperatingSystem.IsWindows())
            RunLog.AddEventLog(services);

        var bundle = flags.Path(Cli.Flags.CaBundle);
        var builder = settings.AddEngine(services);
        services.Configure<CertLifecycleOptions>(options =>
        {
            options.ApplicationName ??= "certlifecycle";
            options.StoreKey = string.IsNullOrEmpty(Environment.GetEnvironmentVariable("CERTLIFECYCLE_STORE_KEY"))
                ? options.StoreKey
                : "env:CERTLIFECYCLE_STORE_KEY";
            options.Acme.TrustedRootsFile = bundle ?? options.Acme.TrustedRootsFile;
            options.Validation.WarmUp &= !flags.Has(Cli.Flags.NoWarmUp);
        });
        _ = Store.Database is { } database ? UseDatabase(builder, database) : builder.UseFileStore(Store.Folder);
        builder
            .AddHooks()
            .AddDns()
            .AddRoute53()
            .AddAzureDns()
            .AddGoogleCloudDns()
            .AddRemoteHttp()
            .AddHorizon(horizon => horizon.TrustedRootsFile = bundle);
        return services;
    }

    // In a method of its own, so that a run on a folder never loads Npgsql.
    private static ICertLifecycleBuilder UseDatabase(ICertLifecycleBuilder builder, string url) =>
        builder.UsePostgreSqlStore(url).AddSinks();
}
