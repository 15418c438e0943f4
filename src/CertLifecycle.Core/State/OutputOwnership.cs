namespace CertLifecycle.State;

/// <summary>Keeps track of which outputs are a renewal's own, so that a sink replaces no others.</summary>
internal static class OutputOwnership
{
    private const string AdoptedKind = "adopted";
    private const int MaxRemembered = 200;

    public static SinkOutput Adopted(string fullPath) => new(AdoptedKind, fullPath);

    public static OutputOrigin FindOrigin(RenewalState state, string node, SinkOutput found)
    {
        var deliveries = state.Lineages.SelectMany(lineage => lineage.Deliveries).ToList();
        var former = state.Lineages.SelectMany(lineage => lineage.FormerOutputs ?? []).Where(IsSamePlace).ToList();

        // The content counts whichever machine wrote it, because a container has a new name at every start.
        var known = deliveries.SelectMany(record => record.Outputs).Where(IsSamePlace).Concat(former);
        if (found.Fingerprint is not null && known.Any(output => output.Fingerprint == found.Fingerprint))
            return OutputOrigin.Unchanged;

        var wasWrittenHere = deliveries
            .Where(record => record.Node is null || record.Node == node)
            .Any(record => record.Outputs.Any(IsSamePlace));
        var wasAdopted = former.Exists(output => output.Kind == AdoptedKind);
        return wasWrittenHere || wasAdopted ? OutputOrigin.Changed : OutputOrigin.Unknown;

        bool IsSamePlace(SinkOutput output) => output.Place == found.Place;
    }

    /// <summary>
    /// Adds outputs that no delivery has any more. Their settings may come back, or be another step's by now.
    /// </summary>
    public static IReadOnlyList<SinkOutput>? Remember(
        IReadOnlyList<SinkOutput>? former,
        IEnumerable<SinkOutput> outputs
    )
    {
        var recognizable = outputs.Where(output => output.Fingerprint is not null || output.Kind == AdoptedKind);
        return NullIfEmpty([.. (former ?? []).Union(recognizable).TakeLast(MaxRemembered)]);
    }

    /// <summary>Forgets what was at the places that have been written anew.</summary>
    public static IReadOnlyList<SinkOutput>? Supersede(
        IReadOnlyList<SinkOutput>? former,
        IReadOnlyList<SinkOutput> written
    ) => NullIfEmpty([.. (former ?? []).Where(old => !written.Any(output => output.Place == old.Place))]);

    private static List<SinkOutput>? NullIfEmpty(List<SinkOutput> outputs) => outputs.Count == 0 ? null : outputs;
}
