using System.Text.Json;

namespace CertLifecycle.State;

/// <summary>The post-execution scripts that a machine owes, from before its pre-execution scripts until they have run.</summary>
internal sealed record OwedScriptsRecord(
    string RenewalId,
    string FriendlyName,
    bool IsDryRun,
    DateTimeOffset Since,
    IReadOnlyList<JsonElement> Steps
) : EngineRecord
{
    public override bool IsSound() => Steps.All(Step.IsSound);
}
