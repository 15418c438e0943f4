using System.Text.Json.Serialization;

namespace CertLifecycle.State;

/// <summary>
/// What has been achieved for one renewal. If it is lost, it is rebuilt from the certificate records.
/// </summary>
/// <param name="Lineages">One, or one for each part of a renewal that is split.</param>
internal sealed record RenewalState([property: JsonPropertyName("orders")] IReadOnlyList<LineageState> Lineages)
    : EngineRecord
{
    public static readonly RenewalState Empty = new([]);

    /// <summary>The renewal's id as its file spells it.</summary>
    public string? Id { get; init; }

    /// <summary>What an import has brought, until the definition can say which lineage each is for.</summary>
    public IReadOnlyList<ImportedCertificateRecord>? Imported { get; init; }

    /// <summary>Absent if the names stand in the definition.</summary>
    public SourceMemory? Source { get; init; }

    public RenewalState RememberSource(SourceMemory? source) => this with { Source = source };

    public LineageState? Find(string? name) => Lineages.FirstOrDefault(lineage => lineage.Name == name);

    /// <summary>Notes whose state this is, and starts the lineages that are wanted and not there yet.</summary>
    public RenewalState Track(string id, IEnumerable<string?> lineageNames)
    {
        var missing = lineageNames.Except(Lineages.Select(lineage => lineage.Name));
        return this with
        {
            Id = id,
            Lineages = [.. Lineages, .. missing.Select(name => new LineageState { Name = name })],
        };
    }

    public RenewalState Change(string? name, Transition transition) =>
        ChangeAll(lineage => lineage.Name == name ? transition(lineage) : lineage);

    public RenewalState ChangeAll(Transition transition) =>
        this with
        {
            Lineages = [.. Lineages.Select(transition.Invoke)],
        };

    public RenewalState Forget(IReadOnlyCollection<string?> names) =>
        this with
        {
            Lineages = [.. Lineages.Where(lineage => !names.Contains(lineage.Name))],
        };

    /// <summary>Gives the state to a renewal that has another id.</summary>
    public RenewalState Rename(string id) => this with { Id = id };

    public RenewalState BeginImport(string id, IReadOnlyList<ImportedCertificateRecord> certificates) =>
        this with
        {
            Id = id,
            Imported = certificates,
        };

    public RenewalState EndImport() => this with { Imported = null };

    public RenewalState RepeatDeliveries() => ChangeAll(lineage => lineage.RepeatDeliveries());

    /// <summary>
    /// A renewal that is created anew runs its sinks and hooks again, and repeats a declined request.
    /// </summary>
    public RenewalState Recreate() => ChangeAll(lineage => lineage.RepeatDeliveries().ForgetDecline());

    public override bool IsSound() =>
        (Id is null || RecordKey.IsValidName(Id))
        && Lineages.All(lineage => lineage?.IsSound() == true)
        && Source?.IsSound() != false
        && Imported?.Contains(null) != true;
}
