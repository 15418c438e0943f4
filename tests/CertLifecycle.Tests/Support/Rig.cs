using System.Collections.Concurrent;
using System.Net;
using System.Security.Cryptography.X509Certificates;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Hosting.Internal;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Tests.Support;

/// <summary>A folder, a clock and a test CA, in which a test starts and restarts applications.</summary>
public abstract class Rig : IAsyncLifetime
{
    private readonly List<IAsyncDisposable> _owned = [];

    protected Rig()
        : this(null) { }

    protected Rig(TestCa ca)
    {
        Ca = ca ?? Own(new TestCa(Clock) { Options = { HttpPort = Tools.FreePort(), TlsPort = Tools.FreePort() } });
        Wire = new Wire(Ca.CreateHandler());
    }

    internal string Folder { get; } = Directory.CreateTempSubdirectory("certlifecycle-test-").FullName;

    internal TestClock Clock { get; } = new();

    internal TestCa Ca { get; }

    internal Wire Wire { get; }

    /// <summary>Applied to the builder of every application that starts from now on, last.</summary>
    internal Action<ICertLifecycleBuilder> Finish { get; set; }

    internal ConcurrentQueue<string> Logs { get; } = new();

    internal string Log => string.Join('\n', Logs);

    internal IPEndPoint Http => new(IPAddress.Loopback, Ca.Options.HttpPort);

    internal IPEndPoint Tls => new(IPAddress.Loopback, Ca.Options.TlsPort);

    /// <summary>Applied to the options of every application that starts from now on.</summary>
    internal Action<CertLifecycleOptions> Configure { get; set; }

    /// <summary>Whether requests go to the test CA in memory, and not over the network.</summary>
    internal bool InMemory { get; set; } = true;

    /// <summary>The services of the application that started last.</summary>
    internal IServiceProvider Services { get; set; }

    internal ICertificateManager Manager => Services.GetRequiredService<ICertificateManager>();

    /// <summary>The builder's first validator, to be called without an order.</summary>
    internal IChallengeValidator BindValidator(CertificateBuilder certificate) =>
        Services
            .GetRequiredService<Binding.DefinitionBinder>()
            .BindStep<IChallengeValidator>(certificate.Build().Validators[0], "validator")
            .Instance;

    internal IHookManager Hooks => Services.GetRequiredService<IHookManager>();

    internal IAcmeAccountManager Accounts => Services.GetRequiredService<IAcmeAccountManager>();

    public virtual ValueTask InitializeAsync() => default;

    public async ValueTask DisposeAsync()
    {
        foreach (var owned in Enumerable.Reverse(_owned))
            await owned.DisposeAsync();
        Directory.Delete(Folder, recursive: true);
        GC.SuppressFinalize(this);
    }

    internal static RenewalError Failure(RenewalResult result, ErrorKind kind, params string[] parts)
    {
        var error = Assert.Single(result.Errors);
        Assert.True(error.Kind == kind, $"{error.Kind}: {error}");
        Assert.All(parts, part => Assert.Contains(part, error.Message));
        return error;
    }

    internal T Own<T>(T disposable)
        where T : IAsyncDisposable
    {
        _owned.Add(disposable);
        return disposable;
    }

    internal string At(string path) => Path.Combine(Folder, path);

    internal string Write(string path, string text)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(At(path)));
        File.WriteAllText(At(path), text);
        return At(path);
    }

    internal Task<string> ShellAsync(string script) => Tools.ShellAsync(script, Folder);

    internal async Task<string> StatAsync(string format, string files) =>
        (await ShellAsync($"stat -c '{format}' {files}")).Trim().Replace('\n', ' ');

    internal Task RenewAsync() => ExpectAsync(RenewalOutcome.Issued, force: true, noCache: true);

    internal string Read(string path) => File.ReadAllText(At(path));

    internal string[] Lines(string path) => File.Exists(At(path)) ? File.ReadAllLines(At(path)) : [];

    internal string ReadStore(string except = null) =>
        string.Concat(
            Directory
                .EnumerateFiles(At("state"), "*.json", SearchOption.AllDirectories)
                .Where(path => Path.GetFileName(Path.GetDirectoryName(path)) != except)
                .Select(File.ReadAllText)
        );

    /// <summary>Loads the written pair, which throws unless the key belongs to the certificate.</summary>
    internal X509Certificate2 Installed(string folder = "tls") =>
        X509Certificate2.CreateFromPemFile(At($"{folder}/fullchain.pem"), At($"{folder}/privkey.pem"));

    internal CertificateBuilder Shop(CertificateBuilder certificate) =>
        certificate.ForNames("shop.example.com").ValidateWithHttp(Http).SaveAsPem("tls");

    internal ICertificateManager Start(Action<CertificateBuilder> shop) =>
        StartWith(builder => builder.AddCertificate("shop", shop));

    internal ICertificateManager Start() => Start(certificate => Shop(certificate));

    internal ICertificateManager StartWith(Action<ICertLifecycleBuilder> build = null)
    {
        var services = new ServiceCollection()
            .AddSingleton<TimeProvider>(Clock)
            .AddSingleton<IHostEnvironment>(
                new HostingEnvironment { ContentRootPath = Folder, ApplicationName = "tests" }
            )
            .AddLogging(logging => logging.SetMinimumLevel(LogLevel.Trace).AddProvider(new Recorder(Logs)));
        var builder = AddEngine(services);
        build?.Invoke(builder);
        Finish?.Invoke(builder);
        Services = Own(services.BuildServiceProvider(new ServiceProviderOptions { ValidateScopes = true }));
        return Manager;
    }

    internal ICertLifecycleBuilder AddEngine(IServiceCollection services)
    {
        var builder = services
            .AddCertLifecycle(options =>
            {
                options.Acme.Directory = Ca.DirectoryUrl;
                options.Acme.AcceptTermsOfService = true;
                options.Doctor.ExplainFailures = false;
                Configure?.Invoke(options);
            })
            .UseFileStore("state")
            .AddHooks();
        return InMemory ? builder.UseHttpHandler(_ => Wire) : builder;
    }

    internal async Task StartServiceAsync()
    {
        foreach (var service in Services.GetServices<IHostedService>())
        {
            await service.StartAsync(default);
            Own(new Stopper(service));
        }
    }

    /// <summary>Runs the one renewal of the last application, and asserts how it ends.</summary>
    internal async Task<RenewalResult> ExpectAsync(RenewalOutcome outcome, bool force = false, bool noCache = false)
    {
        var result = force
            ? await Manager.RenewAsync("shop", new RenewOptions { Force = true, NoCache = noCache })
            : Assert.Single(await Manager.RenewDueAsync());
        Assert.True(result.Outcome == outcome, $"Expected {outcome}, but got {result}\n{Log}");
        return result;
    }

    internal async Task<RenewalError> ExpectFailureAsync(ErrorKind kind, params string[] parts) =>
        Failure(await ExpectAsync(RenewalOutcome.Failed), kind, parts);

    internal async Task AdvanceToRetryAsync()
    {
        var certificate = (await Manager.GetAsync("shop")).Certificates[0];
        Clock.AdvanceTo(certificate.RetryAt ?? certificate.Deliveries.Max(delivery => delivery.RetryAt));
    }

    private sealed class Stopper(IHostedService service) : IAsyncDisposable
    {
        public ValueTask DisposeAsync() => new(service.StopAsync(default));
    }
}

internal sealed class Recorder(ConcurrentQueue<string> lines) : ILoggerProvider, ILogger
{
    public ILogger CreateLogger(string categoryName) => this;

    public IDisposable BeginScope<TState>(TState state) => null;

    public bool IsEnabled(LogLevel logLevel) => true;

    public void Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception exception,
        Func<TState, Exception, string> formatter
    ) => lines.Enqueue($"{logLevel}: {formatter(state, exception)} {exception}");

    public void Dispose() { }
}
