using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>Checks a definition and creates its steps.</summary>
internal sealed class DefinitionBinder(StepFactory steps, EngineEnvironment environment, SettingsScopes scopes)
{
    private const int MaxSteps = 100;
    private const int MaxFriendlyNameLength = 256;

    private static readonly Step DefaultIssuer = new(IAcmeIssuer.StepType);

    public SettingsScope NewScope() => scopes.Create();

    /// <summary>Throws with every mistake that the definition has, and any that the scope already holds.</summary>
    public BoundRenewal Bind(RenewalDefinition definition, SettingsScope scope) =>
        Bind(definition, scope, $"The renewal '{Text.Excerpt(definition.Id ?? "", 60)}'");

    /// <summary>The same for a definition whose id may not have been chosen yet.</summary>
    public BoundRenewal BindNew(RenewalDefinition definition) =>
        definition.Id is null
            ? Bind(definition with { Id = "new" }, NewScope(), "The new renewal")
            : Bind(definition, NewScope());

    /// <summary>Returns null if the scope then holds mistakes.</summary>
    public BoundRenewal? TryBind(RenewalDefinition definition, SettingsScope scope) =>
        TryBind(definition, scope, steps, environment.Options);

    /// <summary>The same with no need of a store, for the check at start.</summary>
    public static BoundRenewal? TryBind(
        RenewalDefinition definition,
        SettingsScope scope,
        StepFactory steps,
        CertLifecycleOptions options
    )
    {
        CheckOwnSettings(definition, scope);
        scope.IsSplit = definition.Split is OrderSplit.Host or OrderSplit.Domain;
        var source = definition.Source is null ? null : steps.Create<INameSource>(definition.Source, "source", scope);
        var issuer = steps.Create<ICertificateIssuer>(definition.Issuer ?? DefaultIssuer, "issuer", scope);
        var fallbacks = CreateAll<ICertificateIssuer>(steps, definition.FallbackIssuers, "fallbackIssuers", scope);
        var before = CreateAll<IExecutionScript>(
            steps,
            OrDefault(definition.PreExecution, options.PreExecutionScript),
            "preExecution",
            scope
        );
        var after = CreateAll<IExecutionScript>(
            steps,
            OrDefault(definition.PostExecution, options.PostExecutionScript),
            "postExecution",
            scope
        );
        var validators = CreateAll<IChallengeValidator>(steps, definition.Validators, "validators", scope);
        var sinks = CreateAll<ICertificateSink>(steps, definition.Sinks, "sinks", scope);
        var hooks = CreateAll<IDeployHook>(steps, definition.Hooks, "hooks", scope);
        foreach (var (index, hook) in hooks.Index().Where(entry => entry.Item.IsEnabled))
        {
            sinks.AddRange(
                CreateAll<ICertificateSink>(steps, hook.Instance.RequiredSinks, $"hooks[{index}].files", scope)
            );
        }
        if (
            definition.Source is null
            && issuer is not null
            && fallbacks.Prepend(issuer).Any(ca => ca.Instance.NeedsNames)
        )
        {
            scope.Problems.Add(
                """source is missing, so there are no names. Call ForNames(...), or write "source": { "type": "names", "names": [...] }."""
            );
        }
        CheckKeyProvider(source, sinks, hooks, scope);
        if (source?.Instance is ISigningRequestSource && scope.IsSplit)
            scope.Problems.Add("split cannot divide a signing request. Remove it.");
        if (
            issuer is not null
            && fallbacks.Prepend(issuer).DistinctBy(ca => ca.Instance.Identity).Count() <= fallbacks.Count
        )
        {
            scope.Problems.Add("fallbackIssuers names a CA twice, or the issuer itself. Give each its own directory.");
        }
        if (source?.Instance is IFixedNameSource names && NamePatterns.Apply(validators) is [_, ..] narrowed)
        {
            scope.Problems.AddRange(
                names
                    .Names.Where(name => !narrowed.Any(validator => validator.CanValidate(name)))
                    .Select(name =>
                        $"validators cannot prove control of {name}. {(name.IsWildcard ? "A wildcard needs a dns-01 validator; add one with ValidateWithDns, or list the host names." : "Add one that can.")}"
                    )
            );
        }

        if (scope.Problems.Count > 0 || issuer is null || definition.Id is null)
            return null;

        var schedule = definition.Schedule?.Over(options.Schedule) ?? options.Schedule;
        return new BoundRenewal(definition.Id, definition, schedule, source, issuer, validators, sinks, hooks)
        {
            FallbackIssuers = fallbacks,
            PreExecution = before,
            PostExecution = after,
            ReuseDays = definition.ReuseDays ?? options.ReuseDays,
        };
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

    private static void CheckKeyProvider(
        BoundStep<INameSource>? source,
        List<BoundStep<ICertificateSink>> sinks,
        List<BoundStep<IDeployHook>> hooks,
        SettingsScope scope
    )
    {
        if (
            sinks.Find(sink => sink.Instance.KeyProvider is not null)
            is not { Instance.KeyProvider: { } provider } holder
        )
        {
            return;
        }
        var cause = $"{holder.Label} keeps the key in {provider.Identity}";
        foreach (
            var step in sinks
                .Where(sink => sink != holder && sink.Instance.ExportsKey)
                .Concat<BoundStep>(hooks.Where(hook => hook.Instance.ExportsKey))
        )
        {
            scope.Problems.Add(
                $"{step.Label} exports the key, but {cause}, which never gives it out. Remove one of them, or give it a renewal of its own."
            );
        }
        foreach (
            var sink in sinks.Where(sink =>
                sink.Instance.KeyProvider is { } other && other.Identity != provider.Identity
            )
        )
        {
            scope.Problems.Add(
                $"{sink.Label} wants the key in {sink.Instance.KeyProvider!.Identity}, but {cause}. Give each a renewal of its own."
            );
        }
        if (source?.Instance is ISigningRequestSource)
            scope.Problems.Add($"source is a signing request with a key of its own, but {cause}. Give names instead.");
    }

    private static void CheckOwnSettings(RenewalDefinition definition, SettingsScope scope)
    {
        if (RenewalIds.Check(definition.Id ?? "") is { } problem)
            scope.Problems.Add(problem);
        if (
            definition.FriendlyName is { } name
            && (string.IsNullOrWhiteSpace(name) || name.Length > MaxFriendlyNameLength || name.Any(char.IsControl))
        )
        {
            scope.Problems.Add($"friendlyName must have 1 to {MaxFriendlyNameLength} characters on one line.");
        }
        if (definition.KeyType is { } keyType && !Enum.IsDefined(keyType))
            scope.Problems.Add($"keyType must be one of {string.Join(", ", Enum.GetNames<KeyType>())}.");
        if (definition.Split is { } split && !Enum.IsDefined(split))
            scope.Problems.Add($"split must be one of {string.Join(", ", Enum.GetNames<OrderSplit>())}.");
        if (definition.ReuseDays is not (null or (>= 0 and <= DefinitionJson.MaxDays)))
            scope.Problems.Add($"reuseDays must be from 0 to {DefinitionJson.MaxDays}.");
        if (definition.Schedule is { } schedule)
            DefinitionJson.Check(schedule, "schedule", scope);
    }

    private static List<BoundStep<T>> CreateAll<T>(
        StepFactory steps,
        IReadOnlyList<Step> list,
        string path,
        SettingsScope scope
    )
        where T : class
    {
        if (list.Count <= MaxSteps)
        {
            return
            [
                .. list.Select((step, index) => steps.Create<T>(step, $"{path}[{index}]", scope))
                    .OfType<BoundStep<T>>(),
            ];
        }
        scope.Problems.Add($"{path} has {list.Count} steps, and the limit is {MaxSteps}.");
        return [];
    }
}
