namespace CertLifecycle.State;

/// <summary>A change to one lineage, made of the named methods of <see cref="LineageState"/>.</summary>
internal delegate LineageState Transition(LineageState state);

internal static class Transitions
{
    public static LineageState None(LineageState state) => state;

    public static Transition Then(this Transition first, Transition second) => state => second(first(state));
}
