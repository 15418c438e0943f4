using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Acme;

internal sealed class AcmeAccountManager(EngineGate gate, IServiceProvider services) : IAcmeAccountManager
{
    public Task<AcmeAccount> GetOrCreateAsync(Action<AcmeOptions>? configure = null, CancellationToken cancellationToken = default) =>
        RunAsync(configure, (accounts, settings) => accounts.OpenAsync(settings, forgottenUrl: null, cancellationToken), cancellationToken);

    public Task<AcmeAccount> RollOverKeyAsync(Action<AcmeOptions>? configure = null, CancellationToken cancellationToken = default) =>
        RunAsync(configure, (accounts, settings) => accounts.RollOverAsync(settings, cancellationToken), cancellationToken);

    private Task<AcmeAccount> RunAsync(Action<AcmeOptions>? configure, Func<AcmeAccounts, AcmeSettings, Task<AcmeSession>> open, CancellationToken cancellationToken) =>
        gate.RunAsync(async () =>
        {
            var scope = services.GetRequiredService<DefinitionBinder>().NewScope();
            var step = configure is null ? new Step(AcmeIssuer.Type) : AcmeSettings.ToStep(configure);
            var settings = new AcmeSettings(new StepSettings(step.Json, "Acme", scope), services.GetRequiredService<EngineEnvironment>().Options.Acme);
            scope.ThrowIfProblems("The account's settings are not valid");

            using var session = await open(services.GetRequiredService<AcmeAccounts>(), settings);
            return new AcmeAccount(new Uri(session.Signer.AccountUrl!), session.Signer.Thumbprint);
        }, cancellationToken);
}
