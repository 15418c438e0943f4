using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.Hosting;

/// <summary>Stops a host whose setup is wrong, and otherwise keeps its renewals going. Start-up never waits for a CA.</summary>
internal sealed class CertLifecycleService(EngineGate gate, EngineEnvironment environment, IServiceProvider services) : BackgroundService
{
    public override async Task StartAsync(CancellationToken cancellationToken)
    {
        await gate.CheckAsync(cancellationToken).ConfigureAwait(false);
        await base.StartAsync(cancellationToken).ConfigureAwait(false);
    }

    protected override Task ExecuteAsync(CancellationToken stoppingToken) =>
        environment.Options.RunInBackground
            ? Task.Run(() => services.GetRequiredService<Scheduler>().RunAsync(stoppingToken), CancellationToken.None)
            : Task.CompletedTask;
}
