using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Acme;

internal sealed class AcmeAccountManager(EngineGate gate, IServiceProvider services) : IAcmeAccountManager
{
    public Task<AcmeAccount> GetOrCreateAsync(
        Action<AcmeOptions>? configure = null,
        CancellationToken cancellationToken = default
    ) =>
        RunAsync(
            configure,
            (accounts, settings) => accounts.OpenAsync(settings, forgottenUrl: null, cancellationToken),
            cancellationToken
        );

    public Task<AcmeAccount> RollOverKeyAsync(
        Action<AcmeOptions>? configure = null,
        CancellationToken cancellationToken = default
    ) =>
        RunAsync(
            configure,
            (accounts, settings) => accounts.RollOverAsync(settings, cancellationToken),
            cancellationToken
        );

    public Task<bool> ImportKeyAsync(string email, string privateKeyPem, CancellationToken cancellationToken = default)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(email);
        ArgumentNullException.ThrowIfNull(privateKeyPem);
        return gate.RunAsync(
            () =>
            {
                try
                {
                    using var signer = new AcmeSigner(PemKeys.Import(privateKeyPem));
                    return services
                        .GetRequiredService<ImportedAccountKeys>()
                        .AddAsync(email, signer.ExportPkcs8(), cancellationToken);
                }
                catch (FormatException exception)
                {
                    throw new CertLifecycleException(
                        ErrorKind.Configuration,
                        $"The account key for {Text.Excerpt(email)} cannot be used. {exception.Message}"
                    );
                }
            },
            cancellationToken
        );
    }

    private Task<AcmeAccount> RunAsync(
        Action<AcmeOptions>? configure,
        Func<AcmeAccounts, AcmeSettings, Task<AcmeSession>> open,
        CancellationToken cancellationToken
    ) =>
        gate.RunAsync(
            async () =>
            {
                var scope = services.GetRequiredService<DefinitionBinder>().NewScope();
                var step = configure is null ? new Step(AcmeIssuer.Type) : AcmeSettings.ToStep(configure);
                var settings = new AcmeSettings(
                    new StepSettings(step.Json, "Acme", scope),
                    services.GetRequiredService<EngineEnvironment>().Options.Acme
                );
                scope.ThrowIfProblems("The account's settings are not valid");

                using var session = await open(services.GetRequiredService<AcmeAccounts>(), settings);
                return new AcmeAccount(new Uri(session.Signer.AccountUrl!), session.Signer.Thumbprint);
            },
            cancellationToken
        );
}
