using CertLifecycle.Binding;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Simulator;

/// <summary>One run of a program on a node: the application in one of its versions, or with version 0 a tool.</summary>
internal sealed class Process
{
    private readonly SharedStore.Connection _store;
    private readonly ServiceProvider _services;
    private readonly Dictionary<string, ICertificateSink> _sinks = [];

    public Process(Deployment deployment, Node node, int version)
    {
        Deployment = deployment;
        Node = node;
        Clock = new Timeline.Clock(deployment.Timeline, () => node.ClockError);
        _store = deployment.Store.Connect();

        var tuning = new EngineTuning
        {
            Random = new Random(deployment.NextProcessSeed()),
            CallScheduler = TaskScheduler.Default,
            WallClock = Clock,
            LongestSleep = TimeSpan.FromHours(6),
            Safeguards = deployment.Settings.Safeguards,
        };
        var services = new ServiceCollection()
            .AddSingleton<TimeProvider>(Clock)
            .AddSingleton(tuning)
            .AddSingleton<IRenewalStore>(_store)
            .AddSingleton(this);
        if (deployment.Settings.PrintsLog)
        {
            services.AddSingleton<ILoggerProvider>(
                new ConsoleLog(() => $"{deployment.Timeline.Stamp} {node.Name} v{version}")
            );
        }

        var builder = services
            .AddCertLifecycle(options => Configure(options, version))
            .UseHttpHandler(_ => deployment.Ca.CreateHandler())
            .AddSinks()
            .AddStepType<SlowValidator>(nameof(SlowValidator))
            .AddStepType<NodeFiles>(nameof(NodeFiles))
            .AddStepType<Reload>(nameof(Reload));
        services.AddSingleton<INotifier>(deployment.Promises);
        if (version > 0)
            deployment.Application.Define(builder, version);

        _services = services.BuildServiceProvider();
    }

    public Deployment Deployment { get; }

    public Node Node { get; }

    public Timeline.Clock Clock { get; }

    public ICertificateManager Manager => _services.GetRequiredService<ICertificateManager>();

    private IHostedService Service => _services.GetRequiredService<IHostedService>();

    public Task StartServiceAsync() => Service.StartAsync(default);

    public Task<HealthCheckResult> CheckHealthAsync() =>
        _services.GetRequiredService<CertLifecycleHealthCheck>().CheckHealthAsync(new());

    /// <summary>Lets it end in good order, and kills it if it takes its time.</summary>
    public async Task StopAsync()
    {
        _ = EndAsync();
        await Timeline.SettleAsync();
        Kill();

        async Task EndAsync()
        {
            await Service.StopAsync(default);
            await _services.DisposeAsync();
        }
    }

    public async Task ExitAsync()
    {
        await _services.DisposeAsync();
        Kill();
    }

    public void Kill()
    {
        Clock.IsRunning = false;
        _store.Cut();
    }

    /// <summary>A step that hangs ignores its token, and goes on when the trouble is over.</summary>
    public Task HangIfToldAsync(string site, Hang hang)
    {
        if (!Clock.IsRunning)
            return new TaskCompletionSource().Task;

        var left = Node.HangsUntil.GetValueOrDefault((site, hang)) - Deployment.Timeline.Now;
        return left > TimeSpan.Zero ? Task.Delay(left, Clock, CancellationToken.None) : Task.CompletedTask;
    }

    public ICertificateSink GetPemSink(string site)
    {
        if (_sinks.TryGetValue(site, out var sink))
            return sink;

        var step = new Step("pem").With("fullChainPath", Node.ChainPath(site)).With("keyPath", Node.KeyPath(site));
        return _sinks[site] = _services
            .GetRequiredService<DefinitionBinder>()
            .BindStep<ICertificateSink>(step, "pem")
            .Instance;
    }

    private void Configure(CertLifecycleOptions options, int version)
    {
        options.Acme.Directory = Deployment.Ca.DirectoryUrl;
        options.Acme.AcceptTermsOfService = true;
        options.ApplicationName = version > 0 ? "application" : "tool";
        options.NodeName = Node.Name;
        options.CheckInterval = TimeSpan.FromDays(1);
        options.MaxConcurrentRenewals = Deployment.Slots;
    }

    private sealed class ConsoleLog(Func<string> getPrefix) : ILoggerProvider, ILogger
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
        ) => Console.WriteLine($"{getPrefix()}: {formatter(state, exception)} {exception}");

        public void Dispose() { }
    }
}
