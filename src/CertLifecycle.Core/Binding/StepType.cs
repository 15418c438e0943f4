using System.Diagnostics.CodeAnalysis;

namespace CertLifecycle.Binding;

/// <summary>
/// Joins a step's <c>type</c> to its class. The class's interfaces say where in a definition it may stand.
/// </summary>
internal sealed class StepType(string name, [DynamicallyAccessedMembers(StepType.Members)] Type implementation)
{
    public const DynamicallyAccessedMemberTypes Members = DynamicallyAccessedMemberTypes.PublicConstructors;

    public string Name => name;

    [DynamicallyAccessedMembers(Members)]
    public Type Implementation { get; } = implementation;
}
