using CertLifecycle.State;

namespace CertLifecycle.Planning;

/// <summary>Remembers which files are a renewal's own, so that a sink replaces no others.</summary>
internal static class Ownership
{
    private const string AdoptedKind = "adopted";
    private const int MaxRemembered = 200;

    public static OutputOrigin Find(RenewalState state, string node, SinkOutput found)
    {
        var written = state
            .Orders.SelectMany(order => order.Deliveries)
            .SelectMany(record => record.Outputs.Select(output => (Output: output, record.Node)))
            .ToList();
        var former = state
            .Orders.SelectMany(order => order.FormerOutputs ?? [])
            .Where(output => output.Place == found.Place)
            .ToList();

        // By content, whichever machine wrote it: a container has a new name at every start.
        if (
            found.Fingerprint is not null
            && written
                .Select(entry => entry.Output)
                .Concat(former)
                .Any(output => output.Place == found.Place && output.Fingerprint == found.Fingerprint)
        )
        {
            return OutputOrigin.Unchanged;
        }
        return
            written.Exists(entry => entry.Output.Place == found.Place && (entry.Node is null || entry.Node == node))
            || former.Exists(output => output.Kind == AdoptedKind)
            ? OutputOrigin.Changed
            : OutputOrigin.Unknown;
    }

    public static void Adopt(LineageState order, IEnumerable<string> files) =>
        Remember(order, files.Select(file => new SinkOutput(AdoptedKind, Path.GetFullPath(file))));

    /// <summary>
    /// Notes outputs that no record has any more. Their settings may come back, or be another step's by now.
    /// </summary>
    public static void Remember(LineageState order, IEnumerable<SinkOutput> outputs) =>
        Set(
            order,
            (order.FormerOutputs ?? [])
                .Union(outputs.Where(output => output.Fingerprint is not null || output.Kind == AdoptedKind))
                .TakeLast(MaxRemembered)
        );

    /// <summary>Forgets what was at the places that have been written anew.</summary>
    public static void Supersede(LineageState order, IReadOnlyList<SinkOutput> written) =>
        Set(order, (order.FormerOutputs ?? []).Where(former => !written.Any(output => output.Place == former.Place)));

    private static void Set(LineageState order, IEnumerable<SinkOutput> outputs) =>
        order.FormerOutputs = outputs.ToList() is [_, ..] list ? list : null;
}
