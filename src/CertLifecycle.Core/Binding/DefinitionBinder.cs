using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>Checks a definition and creates its steps.</summary>
internal sealed class DefinitionBinder(StepFactory steps, EngineEnvironment environment, SettingsScopes scopes)
{
    private const int MaxSteps = 100;

    private static readonly Step DefaultIssuer = new(IAcmeIssuer.StepType);

    public SettingsScope NewScope() => scopes.Create();

    /// <summary>Throws with every mistake that the definition has, and any that the scope already holds.</summary>
    public BoundRenewal Bind(RenewalDefinition definition, SettingsScope scope) =>
        Bind(definition, scope, $"The renewal '{Text.Excerpt(definition.Id ?? "", 60)}'");

    /// <summary>Binds a definition whose id may not have been chosen yet.</summary>
    public BoundRenewal BindNew(RenewalDefinition definition) =>
        definition.Id is null
            ? Bind(definition with { Id = "new" }, NewScope(), "The new renewal")
            : Bind(definition, NewScope());

    /// <summary>Returns null if the scope then holds mistakes.</summary>
    public BoundRenewal? TryBind(RenewalDefinition definition, SettingsScope scope) =>
        TryBind(definition, scope, steps, environment.Options);

    /// <summary>Binds a definition without a store, for the check at start.</summary>
    public static BoundRenewal? TryBind(
        RenewalDefinition definition,
        SettingsScope scope,
        StepFactory steps,
        CertLifecycleOptions options
    )
    {
        DefinitionRules.CheckOwnSettings(definition, scope);
        scope.IsSplit = definition.Split is OrderSplit.Host or OrderSplit.Domain;
        var preScripts = OrDefault(definition.PreExecution, options.PreExecutionScript);
        var postScripts = OrDefault(definition.PostExecution, options.PostExecutionScript);

        var source = definition.Source is null ? null : steps.Create<INameSource>(definition.Source, "source", scope);
        var issuer = steps.Create<ICertificateIssuer>(definition.Issuer ?? DefaultIssuer, "issuer", scope);
        var fallbacks = CreateAll<ICertificateIssuer>(steps, definition.FallbackIssuers, "fallbackIssuers", scope);
        var preExecution = CreateAll<IExecutionScript>(steps, preScripts, "preExecution", scope);
        var postExecution = CreateAll<IExecutionScript>(steps, postScripts, "postExecution", scope);
        var validators = CreateAll<IChallengeValidator>(steps, definition.Validators, "validators", scope);
        var sinks = CreateAll<ICertificateSink>(steps, definition.Sinks, "sinks", scope);
        var hooks = CreateAll<IDeployHook>(steps, definition.Hooks, "hooks", scope);
        foreach (var (index, hook) in hooks.Index())
        {
            if (hook.IsEnabled)
            {
                sinks.AddRange(
                    CreateAll<ICertificateSink>(steps, hook.Instance.RequiredSinks, $"hooks[{index}].files", scope)
                );
            }
        }

        if (definition.Source is null && issuer is not null)
            DefinitionRules.CheckNoNamesAreNeeded(fallbacks.Prepend(issuer), scope);
        DefinitionRules.CheckKeyProvider(source, sinks, hooks, scope);
        DefinitionRules.CheckSplit(source, scope);
        if (issuer is not null)
            DefinitionRules.CheckIssuersDiffer(issuer, fallbacks, scope);
        DefinitionRules.CheckNamesCanBeValidated(source, validators, scope);

        if (scope.Problems.Count > 0 || issuer is null || definition.Id is null)
            return null;

        var schedule = definition.Schedule?.Over(options.Schedule) ?? options.Schedule;
        return new BoundRenewal(definition.Id, definition, schedule, source, issuer, validators, sinks, hooks)
        {
            FallbackIssuers = fallbacks,
            PreExecution = preExecution,
            PostExecution = postExecution,
            ReuseDays = definition.ReuseDays ?? options.ReuseDays,
        };
    }

    /// <summary>Describes each setting that no step reads.</summary>
    public IReadOnlyList<string> FindUnknownSettings(RenewalDefinition definition)
    {
        var scope = NewScope();
        TryBind(definition with { Id = definition.Id ?? "new" }, scope);
        return scope.Warnings;
    }

    /// <summary>Creates one step on its own, such as the issuer that is stored with a certificate.</summary>
    public BoundStep<T> BindStep<T>(Step step, string path)
        where T : class
    {
        var scope = NewScope();
        var bound = steps.Create<T>(step, path, scope);
        scope.ThrowIfProblems("The settings are not valid");
        return bound!;
    }

    /// <summary>
    /// The issuer of a stored certificate: as the renewal has it today if it still does, otherwise as it was then.
    /// </summary>
    public BoundStep<ICertificateIssuer> FindIssuer(BoundRenewal renewal, CertificateRecord certificate) =>
        renewal.Issuers.FirstOrDefault(issuer => issuer.Instance.Identity == certificate.Facts.Request.Issuer)
        ?? BindStep<ICertificateIssuer>(certificate.GetIssuerStep(), "issuer");

    /// <summary>A renewal with nothing but the issuer of a stored certificate, which is enough to ask about that.</summary>
    public BoundRenewal BindIssuerOnly(string id, CertificateRecord certificate)
    {
        var issuer = BindStep<ICertificateIssuer>(certificate.GetIssuerStep(), "issuer");
        return new BoundRenewal(
            id,
            new RenewalDefinition { Id = id },
            environment.Options.Schedule,
            Source: null,
            issuer,
            Validators: [],
            Sinks: [],
            Hooks: []
        )
        {
            FallbackIssuers = [],
            PreExecution = [],
            PostExecution = [],
            ReuseDays = environment.Options.ReuseDays,
        };
    }

    private BoundRenewal Bind(RenewalDefinition definition, SettingsScope scope, string subject)
    {
        var bound = TryBind(definition, scope);
        scope.ThrowIfProblems($"{subject} is not valid");
        return bound!;
    }

    private static IReadOnlyList<Step> OrDefault(IReadOnlyList<Step> scripts, string? command) =>
        scripts.Count > 0 || string.IsNullOrWhiteSpace(command)
            ? scripts
            : [new Step("shell").With("command", command)];

    private static List<BoundStep<T>> CreateAll<T>(
        StepFactory steps,
        IReadOnlyList<Step> list,
        string path,
        SettingsScope scope
    )
        where T : class
    {
        if (list.Count > MaxSteps)
        {
            scope.Problems.Add($"{path} has {list.Count} steps, and the limit is {MaxSteps}.");
            return [];
        }

        var created = list.Select((step, index) => steps.Create<T>(step, $"{path}[{index}]", scope));
        return [.. created.OfType<BoundStep<T>>()];
    }
}
