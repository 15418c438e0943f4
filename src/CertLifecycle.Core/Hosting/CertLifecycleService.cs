using CertLifecycle.Services;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.Hosting;

/// <summary>
/// Stops a host whose setup is wrong, and otherwise keeps its renewals going. Start-up never waits for a CA.
/// </summary>
internal sealed class CertLifecycleService(
    EngineGate gate,
    EngineEnvironment environment,
    Deferred<Scheduler> scheduler
) : BackgroundService
{
    public override async Task StartAsync(CancellationToken cancellationToken)
    {
        await gate.CheckAsync(cancellationToken).ConfigureAwait(false);
        await base.StartAsync(cancellationToken).ConfigureAwait(false);
    }

    protected override Task ExecuteAsync(CancellationToken stoppingToken) =>
        environment.Options.RunInBackground
            ? Task.Run(() => RunAsync(stoppingToken), CancellationToken.None)
            : Task.CompletedTask;

    private async Task RunAsync(CancellationToken stoppingToken)
    {
        // The web server starts after this service and stops before it, and a validation in either gap would fail.
        var host = environment.AwaitedHost;
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(
            stoppingToken,
            host?.ApplicationStopping ?? default
        );
        if (host is not null)
            await WaitForStartAsync(host, stop.Token);

        if (!stop.IsCancellationRequested)
            await scheduler.Value.RunAsync(stop.Token);
    }

    // Returns once the host has started or the token is cancelled, and never on the thread that reports the start.
    private static async Task WaitForStartAsync(IHostApplicationLifetime host, CancellationToken cancellationToken)
    {
        using var started = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, host.ApplicationStarted);
        await Task.Delay(Timeout.InfiniteTimeSpan, TimeProvider.System, started.Token)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ForceYielding);
    }
}
