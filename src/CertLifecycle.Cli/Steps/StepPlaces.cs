namespace CertLifecycle.Cli;

/// <summary>A step with the member of the definition that has it.</summary>
/// <param name="Member">Such as <c>hooks</c>.</param>
/// <param name="Index">Null for a member that is one step.</param>
/// <param name="Step">The step.</param>
internal sealed record StepPlace(string Member, int? Index, Step Step)
{
    public string Place => Index is null ? Member : $"{Member}[{Index}]";

    public override string ToString() => $"{Place} ({Step.Type})";
}

internal static class StepPlaces
{
    public static IEnumerable<StepPlace> List(RenewalDefinition definition) =>
        [
            .. One("source", definition.Source),
            .. One("issuer", definition.Issuer),
            .. Many("fallbackIssuers", definition.FallbackIssuers),
            .. Many("validators", definition.Validators),
            .. Many("sinks", definition.Sinks),
            .. Many("hooks", definition.Hooks),
        ];

    private static StepPlace[] One(string member, Step? step) => step is null ? [] : [new(member, Index: null, step)];

    private static IEnumerable<StepPlace> Many(string member, IReadOnlyList<Step> steps) =>
        steps.Select((step, index) => new StepPlace(member, index, step));
}
