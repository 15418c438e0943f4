using CertLifecycle.Acme;
using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Services;
using CertLifecycle.Sources;
using CertLifecycle.Storage;
using CertLifecycle.Validation;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Hosting;

/// <summary>Registers Core's classes, one method for each layer.</summary>
internal static class LayerRegistration
{
    public static void AddCommon(this IServiceCollection services)
    {
        services.AddOptions();
        services.AddLogging();
        services.TryAddSingleton(TimeProvider.System);
        services.TryAddSingleton(_ => new EngineTuning());
        services.AddSingleton<Watchdog>();
        services.AddSingleton<EngineEnvironment>();
        services.AddSingleton<RenewalChanges>();
        services.AddSingleton<RepeatFilter>();
    }

    public static void AddStorage(this IServiceCollection services)
    {
        services.AddSingleton<Records>();
        services.AddSingleton<Leases>().AddDeferred<Leases>();
        services.AddSingleton<RenewalFiles>();
        services.AddSingleton<RenewalStates>();
        services.AddSingleton<CertificateRecords>();
        services.AddSingleton<CertificateCache>();
        services.AddSingleton<SettingsScopes>().AddDeferred<SettingsScopes>();
        services.AddSingleton<KeyRing>();
        services.AddSingleton<SecretCipher>();
        services.AddSingleton<KeyRotation>().AddDeferred<KeyRotation>();
        services.AddSingleton<StoreCopy>().AddDeferred<StoreCopy>();
    }

    public static void AddBinding(this IServiceCollection services)
    {
        services.AddSingleton<StepFactory>();
        services.AddSingleton<DefinitionBinder>().AddDeferred<DefinitionBinder>();
        services.AddSingleton<DeliverySteps>();
        services.AddSingleton<Drafts>();
        services.AddSingleton<PublicSuffixes>();
        services.AddSingleton<ApplicationDefinitions>();
        services.AddSingleton<ApplicationVersions>();
        services.AddSingleton<NodeRecords>();
        services.AddSingleton<OwnNode>();
        services.AddSingleton<NodeRegistry>().AddDeferred<NodeRegistry>();
        services.AddSingleton<DefinitionStore>();
        services.AddSingleton<OwnedDefinitions>().AddDeferred<OwnedDefinitions>();
        services.AddSingleton<RenewalCatalog>().AddDeferred<RenewalCatalog>();
    }

    public static void AddEngine(this IServiceCollection services)
    {
        services.AddSingleton<RenewalChecker>().AddDeferred<RenewalChecker>();
        services.AddSingleton<RenewalObserver>();
        services.AddSingleton<LineageObserver>();
        services.AddSingleton<OutputObserver>();
        services.AddSingleton<StoreSurvey>();
        services.AddSingleton<ServingBoard>();
        services.AddSingleton<DefinitionLoader>();
        services.AddSingleton<NameSplitter>();
        services.AddSingleton<SourceReader>();

        services.AddSingleton<RenewalSessions>();
        services.AddSingleton<RenewalRuns>();
        services.AddSingleton<RunScopes>();
        services.AddSingleton<ScriptGate>();
        services.AddSingleton<MachineScripts>();
        services.AddSingleton<ScriptRunner>();
        services.AddSingleton<RunPreparation>();
        services.AddSingleton<Reconciler>();
        services.AddSingleton<LineageReconciler>();

        services.AddSingleton<AdviceExecutor>();
        services.AddSingleton<RevocationLists>();
        services.AddSingleton<UnattendedCertificates>();
        services.AddSingleton<IssueExecutor>();
        services.AddSingleton<OutputPreflight>();
        services.AddSingleton<IssuerCaller>();
        services.AddSingleton<IssueResultHandler>();
        services.AddSingleton<CertificateReuse>();
        services.AddSingleton<CertificateReplacer>();
        services.AddSingleton<Withdrawals>();
        services.AddSingleton<DeliveryExecutor>();
        services.AddSingleton<DeliveryInvoker>();
        services.AddSingleton<OutputClaims>();
        services.AddSingleton<OutputRegistry>();
        services.AddSingleton<HookAudit>().AddDeferred<HookAudit>();

        services.AddSingleton<Orphans>();
        services.AddSingleton<OutputTakeover>();
        services.AddSingleton<CertificateAdoption>();
        services.AddSingleton<ImportedCertificateAssigner>();
        services.AddSingleton<DryRunner>().AddDeferred<DryRunner>();
        services.AddSingleton<DryRunSteps>();

        services.AddSingleton<RunRecorder>();
        services.AddSingleton<UnrunnableRenewals>();
        services.AddSingleton<StatusBoard>();
        services.AddSingleton<Notices>();
        services.AddSingleton<Notifiers>();
        services.AddSingleton<EngineAlerts>().AddDeferred<EngineAlerts>();
        services.AddSingleton<Telemetry>();
    }

    public static void AddBuiltInSteps(this ICertLifecycleBuilder builder)
    {
        var services = builder.Services;
        services.AddSingleton<AcmeServices>();
        services.AddSingleton<AcmeConnections>().AddDeferred<AcmeConnections>();
        services.AddSingleton<ICaConnections>(provider => provider.GetRequiredService<AcmeConnections>());
        services.AddSingleton<AcmeAccounts>().AddDeferred<AcmeAccounts>();
        services.AddSingleton<AccountRecovery>().AddDeferred<AccountRecovery>();
        services.AddSingleton<AcmeRevoker>().AddDeferred<AcmeRevoker>();
        services.AddSingleton<ImportedAccountKeys>().AddDeferred<ImportedAccountKeys>();
        services.AddSingleton<RateLimits>().AddDeferred<RateLimits>();
        services.AddSingleton<ChallengeAnswers>().AddDeferred<ChallengeAnswers>();
        services.TryAddSingleton<IChallengeAnswers>(provider => provider.GetRequiredService<ChallengeAnswers>());
        services.AddSingleton<ListenerPool>();
        services.AddSingleton<WebRootFolders>();
        services.AddSingleton<WarmUp>();
        services.AddSingleton<NameExaminers>();
        services.AddSingleton<FailureExplainer>();
        services.AddSingleton<OrderServices>().AddDeferred<OrderServices>();

        builder.AddStepType<FixedNames>(FixedNames.Type);
        builder.AddStepType<CsrSource>(CsrSource.Type);
        builder.AddStepType<AcmeIssuer>(AcmeIssuer.Type);
        builder.AddStepType<HttpListenerValidator>(HttpListenerValidator.Type);
        builder.AddStepType<TlsAlpnValidator>(TlsAlpnValidator.Type);
        builder.AddStepType<ApplicationValidator>(ApplicationValidator.Type);
        builder.AddStepType<WebRootValidator>(WebRootValidator.Type);
    }

    public static void AddServices(this IServiceCollection services)
    {
        services.TryAddSingleton<ICertificateManager, CertificateManager>();
        services.TryAddSingleton<IHookManager, HookManager>();
        services.TryAddSingleton<IAcmeAccountManager, AcmeAccountManager>();
        services.TryAddSingleton<ICertificateSelector, CertificateSelector>();

        services.AddSingleton<EngineGate>();
        services.AddSingleton<ServedRecords>();
        services.AddSingleton<SetupCheck>();
        services.AddSingleton<StoreProbe>(provider => () => provider.GetService<IRenewalStore>() is not null);

        services.AddSingleton<BatchRunner>().AddDeferred<BatchRunner>();
        services.AddSingleton<RunGate>();

        services.AddSingleton<RenewalQueries>();
        services.AddSingleton<OutputClashFinder>().AddDeferred<OutputClashFinder>();
        services.AddSingleton<StatusReader>().AddDeferred<StatusReader>();
        services.AddSingleton<CertificateSearch>().AddDeferred<CertificateSearch>();

        services.AddSingleton<RenewalCommands>();
        services.AddSingleton<RenewalCreator>().AddDeferred<RenewalCreator>();
        services.AddSingleton<RenewalEditor>().AddDeferred<RenewalEditor>();
        services.AddSingleton<RenewalRemover>().AddDeferred<RenewalRemover>();
        services.AddSingleton<DefinitionWriter>();
        services.AddSingleton<Adopter>().AddDeferred<Adopter>();
        services.AddSingleton<AdoptionCheck>();
        services.AddSingleton<Importer>().AddDeferred<Importer>();
        services.AddSingleton<ImportWriter>();

        services.AddSingleton<CaCommands>();
        services.AddSingleton<Revoker>().AddDeferred<Revoker>();
        services.AddSingleton<AnyCertificateRevoker>().AddDeferred<AnyCertificateRevoker>();
        services.AddSingleton<LineageRevoker>();
        services.AddSingleton<PendingCanceller>().AddDeferred<PendingCanceller>();

        services.AddSingleton<StoreCommands>();
        services.AddSingleton<ManualRuns>().AddDeferred<ManualRuns>();
        services.AddSingleton<HookTargets>();

        services.TryAddSingleton<ICertificateDoctor, CertificateDoctor>();
        services.AddSingleton<RenewalCheckup>().AddDeferred<RenewalCheckup>();
        services.AddSingleton<StepCheckup>();
        services.AddSingleton<OutputCheckup>();
        services.AddSingleton<CaCheckup>();
        services.AddSingleton<NameCheckup>();

        services.AddSingleton<Scheduler>().AddDeferred<Scheduler>();
        services.AddSingleton<RenewalFeed>();
        services.AddSingleton<RenewalWatch>();
        services.AddSingleton<Heartbeat>();
        services.AddSingleton<Leftovers>();
        services.AddSingleton<DispatchServices>();
        services.AddSingleton<Pruning>().AddDeferred<Pruning>();
        services.AddSingleton<Housekeeping>();
        services.AddHostedService<CertLifecycleService>();

        services.AddSingleton<RenewalHealth>();
        services.AddSingleton(provider => new CertLifecycleHealthCheck(
            provider.GetRequiredService<RenewalHealth>(),
            provider.GetKeyedServices<IHealthCheck>(typeof(CertLifecycleHealthCheck))
        ));
    }

    private static void AddDeferred<T>(this IServiceCollection services)
        where T : class => services.AddSingleton(provider => new Deferred<T>(provider.GetRequiredService<T>));
}
