using CertLifecycle.State;

namespace CertLifecycle.Storage;

/// <summary>Says where the record of a renewal's notifications is.</summary>
internal static class NoticeRecords
{
    public static RecordKey KeyFor(string id)
    {
        // A file whose name is not a valid id is reported as broken too, so it needs a record under a name that is
        // valid.
        var name = RenewalIds.Check(id) is null ? id.ToLowerInvariant() : $"~{Hashes.Short(id)}";
        return new RecordKey(Collections.Notices, name) { Lease = LeaseOf(name) };
    }

    public static string LeaseOf(string recordName) => $"notice~{recordName}";
}
