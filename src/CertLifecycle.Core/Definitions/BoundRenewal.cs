namespace CertLifecycle.Definitions;

/// <summary>A checked definition whose steps are ready to run.</summary>
internal sealed record BoundRenewal(
    string Id,
    RenewalDefinition Definition,
    RenewalSchedule Schedule,
    BoundStep<INameSource> Source,
    BoundStep<ICertificateIssuer> Issuer,
    IReadOnlyList<BoundStep<IChallengeValidator>> Validators,
    IReadOnlyList<BoundStep<ICertificateSink>> Sinks,
    IReadOnlyList<BoundStep<IDeployHook>> Hooks)
{
    public string FriendlyName => Definition.FriendlyName ?? Id;

    public KeyType KeyType => Definition.KeyType ?? KeyType.P256;

    public IEnumerable<BoundStep> Steps => [Source, Issuer, .. Validators, .. Sinks, .. Hooks];

    /// <summary>The definition with every step replaced.</summary>
    public async Task<RenewalDefinition> MapAsync(Func<BoundStep, Task<Step>> map) => Definition with
    {
        Source = await map(Source),
        Issuer = await map(Issuer),
        Validators = await Task.WhenAll(Validators.Select(map)),
        Sinks = await Task.WhenAll(Sinks.Select(map)),
        Hooks = await Task.WhenAll(Hooks.Select(map)),
    };

    /// <summary>Equal for definitions that mean the same.</summary>
    public async Task<string> GetFingerprintAsync(CancellationToken cancellationToken)
    {
        var json = Json.NewObject();
        DefinitionJson.Write(await MapAsync(async step => new Step(await step.GetFingerprintAsync(cancellationToken))), json);
        return Json.Canonical(json);
    }
}
