namespace CertLifecycle.Tests.Architecture;

/// <summary>Holds Core to the rules in docs/architecture.md.</summary>
public sealed class LayerTests
{
    private const string LinkedHelpers = "..";

    private static readonly string[] Steps = ["Acme", "Validation", "Sources"];
    private static readonly string[] Layers =
    [
        "Common",
        "Contracts",
        "State",
        "Storage",
        "Binding",
        "Planning",
        "Engine",
        .. Steps,
        "Services",
        "Hosting",
    ];

    [Fact]
    public void EveryFile_IsInALayer() =>
        Assert.Equal(Layers.Order(), CoreSource.References.Select(reference => reference.Layer).Distinct().Order());

    [Fact]
    public void ALayer_UsesOnlyTheLayersBeforeIt()
    {
        var withinCore = CoreSource
            .References.Where(reference => reference.TargetLayer is not (null or LinkedHelpers))
            .ToList();

        Assert.Contains(withinCore, reference => reference is { Layer: "Engine", TargetLayer: "Planning" });
        AssertNone(withinCore.Where(reference => !MayUse(reference.Layer, reference.TargetLayer)));
    }

    [Fact]
    public void PlanningAndState_UseNoTaskLoggerClockRandomOrStore()
    {
        string[] impure =
        [
            "Task",
            "ValueTask",
            "ILogger",
            "TimeProvider",
            "Random",
            "IRenewalStore",
            "File",
            "Directory",
        ];

        AssertNone(
            CoreSource
                .References.Where(reference => reference.Layer is "Planning" or "State")
                .Where(reference =>
                    reference.TargetLayer == "Storage"
                    || (
                        reference.Symbol is Microsoft.CodeAnalysis.ITypeSymbol && impure.Contains(reference.Symbol.Name)
                    )
                )
        );
    }

    [Fact]
    public void OnlyTheSession_WritesStatesAndCertificateRecords()
    {
        string[] stores = ["Storage/RenewalStates.cs", "Storage/CertificateRecords.cs"];
        var writes = CoreSource
            .References.Where(reference =>
                reference.Symbol.Name == "WriteAsync" && stores.Contains(reference.DeclaredIn)
            )
            .ToList();
        var serializers = CoreSource.MemberAccesses.Where(use =>
            use.Text.EndsWith("Default.RenewalState", StringComparison.Ordinal)
        );

        Assert.Equal(["Engine/Sessions/RenewalSession.cs"], writes.Select(reference => reference.File).Distinct());
        Assert.Equal(
            ["State/StoredJson.cs", "Storage/RenewalStates.cs"],
            serializers.Select(use => use.File).Distinct().Order()
        );
    }

    [Fact]
    public void OnlySetUpAndStepConstruction_UseTheContainer()
    {
        string[] stepConstruction = ["Binding/StepConstructor.cs", "Binding/StepFactory.cs"];
        var uses = CoreSource.References.Where(reference => reference.Symbol.Name == nameof(IServiceProvider)).ToList();

        Assert.NotEmpty(uses);
        AssertNone(uses.Where(reference => reference.Layer != "Hosting" && !stepConstruction.Contains(reference.File)));
    }

    private static bool MayUse(string layer, string target)
    {
        if (Steps.Contains(layer) && Steps.Contains(target))
            return true;
        if (Steps.Contains(layer) && target == "Engine")
            return false;

        return Array.IndexOf(Layers, target) <= Array.IndexOf(Layers, layer);
    }

    private static void AssertNone(IEnumerable<Reference> references)
    {
        var found = references.ToList();
        Assert.True(found.Count == 0, string.Join('\n', found));
    }
}
