using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CertLifecycle;

/// <summary>Adds the engine to an application.</summary>
public static class CertLifecycleServiceCollectionExtensions
{
    /// <summary>Adds the engine and sets its options in code.</summary>
    public static ICertLifecycleBuilder AddCertLifecycle(
        this IServiceCollection services,
        Action<CertLifecycleOptions> configure
    )
    {
        ArgumentNullException.ThrowIfNull(configure);
        return services.Configure(configure).AddCertLifecycle();
    }

    /// <summary>
    /// Adds the engine and reads its options from a section, or from the <c>CertLifecycle</c> section beneath it.
    /// </summary>
    public static ICertLifecycleBuilder AddCertLifecycle(this IServiceCollection services, IConfiguration configuration)
    {
        ArgumentNullException.ThrowIfNull(configuration);
        return services
            .AddSingleton(new ConfiguredDefinitions(configuration))
            .AddCertLifecycle(options => OptionsReader.Bind(configuration, options));
    }

    /// <summary>
    /// Adds <see cref="ICertificateManager"/>, <see cref="IHookManager"/>, <see cref="IAcmeAccountManager"/> and the
    /// background service, which runs only in a host. Calling it again is harmless.
    /// </summary>
    public static ICertLifecycleBuilder AddCertLifecycle(this IServiceCollection services)
    {
        ArgumentNullException.ThrowIfNull(services);
        var builder = new Builder(services);
        if (services.Any(service => service.ServiceType == typeof(EngineGate)))
            return builder;

        services.AddOptions().AddLogging().AddHostedService<CertLifecycleService>();
        services.TryAddSingleton(TimeProvider.System);
        services.TryAddSingleton<ICertificateManager, CertificateManager>();
        services.TryAddSingleton<IHookManager, HookManager>();
        services.TryAddSingleton<IAcmeAccountManager, AcmeAccountManager>();
        services.TryAddSingleton<ICertificateSelector, CertificateSelector>();
        services.TryAddSingleton<IChallengeAnswers>(provider => provider.GetRequiredService<ChallengeAnswers>());
        services
            .AddSingleton<EngineGate>()
            .AddSingleton<EngineEnvironment>()
            .AddSingleton<SetupCheck>()
            .AddSingleton<OwnedDefinitions>()
            .AddSingleton<StepFactory>()
            .AddSingleton<DefinitionBinder>()
            .AddSingleton<Records>()
            .AddSingleton<Leases>()
            .AddSingleton<RenewalFiles>()
            .AddSingleton<CertificateRecords>()
            .AddSingleton<KeyRing>()
            .AddSingleton<SecretCipher>()
            .AddSingleton<KeyRotation>()
            .AddSingleton<Inspector>()
            .AddSingleton<RunFactory>()
            .AddSingleton<Reconciler>()
            .AddSingleton<BatchRunner>()
            .AddSingleton<Withdrawals>()
            .AddSingleton<PendingCanceller>()
            .AddSingleton<AdviceStage>()
            .AddSingleton<IssueStage>()
            .AddSingleton<DeliveryStage>()
            .AddSingleton<RepeatFilter>()
            .AddSingleton<RenewalChanges>()
            .AddSingleton<Scheduler>()
            .AddSingleton<RenewalCatalog>()
            .AddSingleton<StatusReader>()
            .AddSingleton<Revoker>()
            .AddSingleton<Adopter>()
            .AddSingleton<ApplicationDefinitions>()
            .AddSingleton<RenewalEditor>()
            .AddSingleton<DryRunner>()
            .AddSingleton<RunScopes>()
            .AddSingleton<RunRecorder>()
            .AddSingleton<OutputClaims>()
            .AddSingleton<OrderPlanner>()
            .AddSingleton<PublicSuffixes>()
            .AddSingleton<RevocationLists>()
            .AddSingleton<IssuerChain>()
            .AddSingleton<CacheStage>()
            .AddSingleton<CertificateCache>()
            .AddSingleton<Orphans>()
            .AddSingleton<Housekeeping>()
            .AddSingleton<DeliverySteps>()
            .AddSingleton<HookCalls>()
            .AddSingleton<HookAudit>()
            .AddSingleton<ManualRuns>()
            .AddSingleton<Drafts>()
            .AddSingleton<Importer>()
            .AddSingleton<Inheritance>()
            .AddSingleton<ImportedAccountKeys>()
            .AddSingleton<Telemetry>()
            .AddSingleton<StatusBoard>()
            .AddSingleton<Notices>()
            .AddSingleton(CertLifecycleHealthCheck.Create)
            .AddSingleton<AcmeConnections>()
            .AddSingleton<AcmeAccounts>()
            .AddSingleton<StagingAccounts>()
            .AddSingleton<RateLimits>()
            .AddSingleton<ChallengeAnswers>()
            .AddSingleton<CertificateSearch>()
            .AddSingleton<StoreCopy>()
            .AddSingleton<ListenerPool>()
            .AddSingleton<WebRootFolders>()
            .AddSingleton<WarmUp>();

        return builder
            .AddStepType<FixedNames>(FixedNames.Type)
            .AddStepType<CsrSource>(CsrSource.Type)
            .AddStepType<AcmeIssuer>(AcmeIssuer.Type)
            .AddStepType<HttpListenerValidator>(HttpListenerValidator.Type)
            .AddStepType<TlsAlpnValidator>(TlsAlpnValidator.Type)
            .AddStepType<ApplicationValidator>(ApplicationValidator.Type)
            .AddStepType<WebRootValidator>(WebRootValidator.Type);
    }

    private sealed record Builder(IServiceCollection Services) : ICertLifecycleBuilder;
}
