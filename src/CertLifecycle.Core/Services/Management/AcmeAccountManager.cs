using CertLifecycle.Acme;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

internal sealed class AcmeAccountManager(
    EngineGate gate,
    EngineEnvironment environment,
    Deferred<SettingsScopes> scopes,
    Deferred<AcmeAccounts> accounts,
    Deferred<ImportedAccountKeys> importedKeys
) : IAcmeAccountManager
{
    public Task<AcmeAccount> GetOrCreateAsync(
        Action<AcmeOptions>? configure = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            async () =>
            {
                var settings = ReadSettings(configure);
                using var session = await accounts.Value.OpenAsync(settings, forgottenUrl: null, cancellationToken);
                return Describe(session);
            },
            cancellationToken
        );

    public Task<AcmeAccount> RollOverKeyAsync(
        Action<AcmeOptions>? configure = null,
        CancellationToken cancellationToken = default
    ) =>
        gate.RunAsync(
            async () =>
            {
                var settings = ReadSettings(configure);
                using var session = await accounts.Value.RollOverAsync(settings, cancellationToken);
                return Describe(session);
            },
            cancellationToken
        );

    public Task<bool> ImportKeyAsync(string email, string privateKeyPem, CancellationToken cancellationToken = default)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(email);
        ArgumentNullException.ThrowIfNull(privateKeyPem);
        return gate.RunAsync(
            () => importedKeys.Value.AddAsync(email, ReadKey(email, privateKeyPem), cancellationToken),
            cancellationToken
        );
    }

    private static AcmeAccount Describe(AcmeSession session) =>
        new(new Uri(session.Signer.AccountUrl!), session.Signer.Thumbprint);

    private static byte[] ReadKey(string email, string privateKeyPem)
    {
        try
        {
            using var signer = new AcmeSigner(PemKeys.Import(privateKeyPem));
            return signer.ExportPkcs8();
        }
        catch (FormatException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The account key for {Text.Excerpt(email)} cannot be used. {exception.Message}"
            );
        }
    }

    private AcmeSettings ReadSettings(Action<AcmeOptions>? configure)
    {
        var scope = scopes.Value.Create();
        var step = configure is null ? new Step(AcmeIssuer.Type) : AcmeSettings.ToStep(configure);
        var settings = new AcmeSettings(new StepSettings(step.Json, "Acme", scope), environment.Options.Acme);
        scope.ThrowIfProblems("The account's settings are not valid");
        return settings;
    }
}
