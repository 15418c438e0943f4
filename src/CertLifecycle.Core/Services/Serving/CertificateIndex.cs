using System.Collections.Concurrent;
using CertLifecycle.Planning;

namespace CertLifecycle.Services;

/// <summary>Certificates by name. One thread changes it, and any number read it with no lock.</summary>
internal sealed class CertificateIndex
{
    private const string WildcardPrefix = "*.";

    private readonly ConcurrentDictionary<string, ServedCertificate> _byRecord = new();
    private readonly ConcurrentDictionary<string, ServedCertificate[]> _byName = new(StringComparer.OrdinalIgnoreCase);
    private readonly ConcurrentDictionary<string, ServedCertificate[]> _byParent = new(
        StringComparer.OrdinalIgnoreCase
    );

    public IReadOnlyDictionary<string, ServedCertificate> Records => _byRecord;

    public ServedCertificate? Find(ReadOnlySpan<char> name, DateTimeOffset now)
    {
        name = name.TrimEnd('.');
        var exact = FindBest(_byName, name, now);
        if (exact is { IsActive: true } && exact.IsGood(now))
            return exact;

        var dot = name.IndexOf('.');
        var wildcard = dot > 0 ? FindBest(_byParent, name[(dot + 1)..], now) : null;
        var exactWillDo = exact?.IsGood(now) == true && wildcard?.IsActive != true;
        if (wildcard is not null && wildcard.IsGood(now) && !exactWillDo)
            return wildcard;

        return exact ?? wildcard;
    }

    /// <summary>Whether clients get a record's certificate for any of its names.</summary>
    public Serving GetServing(string record, DateTimeOffset now)
    {
        if (
            !_byRecord.TryGetValue(record, out var certificate)
            || !certificate.Names.Any(name => Find(name, now) == certificate)
        )
        {
            return Serving.Outranked;
        }

        return certificate.WasHandedOut ? Serving.HandedOut : Serving.Offered;
    }

    /// <summary>
    /// Replaces a record's certificate. Each name changes in one step, so a reader never finds it without one in
    /// between.
    /// </summary>
    public void Replace(string record, ServedCertificate? certificate)
    {
        _byRecord.TryRemove(record, out var old);
        if (certificate is not null)
            _byRecord[record] = certificate;

        var names = certificate?.Names.ToHashSet() ?? [];
        foreach (var name in names.Union(old?.Names ?? []))
            ReplaceForName(name, old, added: names.Contains(name) ? certificate : null);
    }

    private void ReplaceForName(string name, ServedCertificate? removed, ServedCertificate? added)
    {
        var isWildcard = name.StartsWith(WildcardPrefix, StringComparison.Ordinal);
        var table = isWildcard ? _byParent : _byName;
        var key = isWildcard ? name[WildcardPrefix.Length..] : name;

        var kept = table.GetValueOrDefault(key, []).Where(other => other != removed);
        ServedCertificate[] certificates = added is null ? [.. kept] : [.. kept, added];
        if (certificates.Length > 0)
            table[key] = certificates;
        else
            table.TryRemove(key, out _);
    }

    private static ServedCertificate? FindBest(
        ConcurrentDictionary<string, ServedCertificate[]> table,
        ReadOnlySpan<char> name,
        DateTimeOffset now
    )
    {
        if (!table.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(name, out var candidates))
            return null;

        ServedCertificate? best = null;
        foreach (var candidate in candidates)
        {
            if (best is null || candidate.IsBetterThan(best, now))
                best = candidate;
        }

        return best;
    }
}
