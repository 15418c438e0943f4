namespace CertLifecycle.Binding;

/// <summary>A checked definition whose steps are ready to run.</summary>
internal sealed record BoundRenewal(
    string Id,
    RenewalDefinition Definition,
    RenewalSchedule Schedule,
    BoundStep<INameSource>? Source,
    BoundStep<ICertificateIssuer> Issuer,
    IReadOnlyList<BoundStep<IChallengeValidator>> Validators,
    IReadOnlyList<BoundStep<ICertificateSink>> Sinks,
    IReadOnlyList<BoundStep<IDeployHook>> Hooks
)
{
    public string FriendlyName => Definition.FriendlyName ?? Id;

    public KeyType? KeyType => Definition.KeyType ?? Issuer.Instance.DefaultKeyType;

    public required IReadOnlyList<BoundStep<ICertificateIssuer>> FallbackIssuers { get; init; }

    public required IReadOnlyList<BoundStep<IExecutionScript>> PreExecution { get; init; }

    public required IReadOnlyList<BoundStep<IExecutionScript>> PostExecution { get; init; }

    public required double ReuseDays { get; init; }

    public IEnumerable<BoundStep<ICertificateIssuer>> Issuers => FallbackIssuers.Prepend(Issuer);

    public IEnumerable<BoundStep> Steps =>
        [
            .. Source is null ? [] : new[] { Source },
            .. Issuers,
            .. Validators,
            .. Sinks,
            .. Hooks,
            .. PreExecution,
            .. PostExecution,
        ];

    public IKeyProvider? KeyProvider =>
        Sinks.Select(sink => sink.Instance.KeyProvider).FirstOrDefault(provider => provider is not null);

    /// <summary>The first step that needs the key's bytes.</summary>
    public BoundStep? KeyExporter =>
        (BoundStep?)Sinks.FirstOrDefault(sink => sink.Instance.ExportsKey)
        ?? Hooks.FirstOrDefault(hook => hook.Instance.ExportsKey);

    /// <summary>
    /// Whether the key leaves the store once it is delivered. With no sink it stays, since the application gets it from
    /// the store.
    /// </summary>
    public bool DiscardsKey => ReuseDays == 0 && Definition.ReuseKey != true && Sinks.Count > 0;

    /// <summary>The definition with every step replaced.</summary>
    public async Task<RenewalDefinition> MapAsync(Func<BoundStep, Task<Step>> map) =>
        Definition with
        {
            Source = Source is null ? null : await map(Source),
            Issuer = await map(Issuer),
            FallbackIssuers = await Task.WhenAll(FallbackIssuers.Select(map)),

            // Scripts that come from the options are the running application's, and are not stored. Nor are the sinks
            // that hooks bring.
            PreExecution = await Task.WhenAll(PreExecution.Take(Definition.PreExecution.Count).Select(map)),
            PostExecution = await Task.WhenAll(PostExecution.Take(Definition.PostExecution.Count).Select(map)),
            Validators = await Task.WhenAll(Validators.Select(map)),
            Sinks = await Task.WhenAll(Sinks.Take(Definition.Sinks.Count).Select(map)),
            Hooks = await Task.WhenAll(Hooks.Select(map)),
        };

    /// <summary>Equal for definitions that mean the same.</summary>
    public async Task<string> GetFingerprintAsync(CancellationToken cancellationToken)
    {
        var fingerprints = await MapAsync(async step => new Step(await step.GetFingerprintAsync(cancellationToken)));

        var json = Json.NewObject();
        DefinitionJson.Write(fingerprints, json);
        return Json.Canonical(json);
    }

    /// <summary>Equal for renewals with the same pre- and post-execution scripts. Null if there are none.</summary>
    public async ValueTask<string?> GetScriptsKeyAsync(CancellationToken cancellationToken)
    {
        if (PreExecution.Count == 0 && PostExecution.Count == 0)
            return null;

        var text = $"{PreExecution.Count}";
        foreach (var script in PreExecution.Concat(PostExecution))
            text += $" {await script.GetFingerprintAsync(cancellationToken)}";

        return Hashes.Short(text);
    }
}
