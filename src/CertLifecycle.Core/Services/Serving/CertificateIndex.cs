using System.Collections.Concurrent;

namespace CertLifecycle.Services;

/// <summary>Certificates by name. One thread changes it, and any number read it with no lock.</summary>
internal sealed class CertificateIndex
{
    private readonly Dictionary<string, ServedCertificate> _byRecord = [];
    private readonly ConcurrentDictionary<string, ServedCertificate[]> _byName = new(StringComparer.OrdinalIgnoreCase);
    private readonly ConcurrentDictionary<string, ServedCertificate[]> _byParent = new(
        StringComparer.OrdinalIgnoreCase
    );

    public IReadOnlyDictionary<string, ServedCertificate> Records => _byRecord;

    public ServedCertificate? Find(ReadOnlySpan<char> name, DateTimeOffset now)
    {
        name = name.TrimEnd('.');
        var exact = Best(_byName, name, now);
        var wildcard =
            exact?.IsGood(now) != true && name.IndexOf('.') is > 0 and var dot
                ? Best(_byParent, name[(dot + 1)..], now)
                : null;
        return wildcard?.IsGood(now) == true ? wildcard : exact ?? wildcard;
    }

    /// <summary>No name is without a certificate in between.</summary>
    public void Replace(string record, ServedCertificate? certificate)
    {
        _byRecord.Remove(record, out var old);
        if (certificate is not null)
            _byRecord[record] = certificate;
        var names = certificate?.Names.ToHashSet() ?? [];
        foreach (var name in names.Union(old?.Names ?? []))
        {
            var (table, key) = name.StartsWith("*.", StringComparison.Ordinal)
                ? (_byParent, name[2..])
                : (_byName, name);
            ServedCertificate[] all =
            [
                .. table.GetValueOrDefault(key, []).Where(other => other != old),
                .. names.Contains(name) ? [certificate!] : Array.Empty<ServedCertificate>(),
            ];
            if (all.Length > 0)
                table[key] = all;
            else
                table.TryRemove(key, out _);
        }
    }

    private static ServedCertificate? Best(
        ConcurrentDictionary<string, ServedCertificate[]> table,
        ReadOnlySpan<char> name,
        DateTimeOffset now
    )
    {
        ServedCertificate? best = null;
        foreach (
            var candidate in table.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(name, out var all) ? all : []
        )
        {
            best = best is null || candidate.IsBetterThan(best, now) ? candidate : best;
        }
        return best;
    }
}
