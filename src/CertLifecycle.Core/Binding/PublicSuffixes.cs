using System.Net;

namespace CertLifecycle.Binding;

/// <summary>Loads the public suffix list, and again when its file changes.</summary>
internal sealed class PublicSuffixes(EngineEnvironment environment)
{
    private const string SystemFile = "/usr/share/publicsuffix/public_suffix_list.dat";
    private const int MaxBytes = 8 * 1024 * 1024;

    private volatile Loaded? _loaded;

    public async Task<PublicSuffixList> GetAsync(CancellationToken cancellationToken)
    {
        var path = environment.Options.PublicSuffixListFile is { Length: > 0 } own
            ? Path.GetFullPath(own, environment.BaseDirectory)
            : SystemFile;
        var changedAt = File.GetLastWriteTimeUtc(path);
        if (_loaded is { } loaded && loaded.ChangedAt == changedAt)
            return loaded.List;

        try
        {
            var text = await TextFile.ReadAsync(path, MaxBytes, "the public suffix list", cancellationToken);
            var list = new PublicSuffixList(text);
            _loaded = new Loaded(changedAt, list);
            return list;
        }
        catch (Exception exception) when (exception is FormatException or CertLifecycleException)
        {
            var cause =
                exception is FormatException
                    ? $"The file '{path}' is no public suffix list. {exception.Message}"
                    : exception.Message;
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{cause} Install the system's package 'publicsuffix', "
                    + "or set PublicSuffixListFile to a copy of public_suffix_list.dat."
            );
        }
    }

    /// <summary>
    /// Returns the names' registrable domains for rate limits. Without a list it guesses, which is better than nothing
    /// there.
    /// </summary>
    public async Task<List<string>> GuessDomainsAsync(
        IEnumerable<Identifier> names,
        CancellationToken cancellationToken
    )
    {
        Func<Identifier, string> domainOf;
        try
        {
            var list = await GetAsync(cancellationToken);
            domainOf = list.GetRegistrableDomain;
        }
        catch (CertLifecycleException)
        {
            domainOf = GuessDomain;
        }

        return [.. names.Select(name => FindIPv6Network(name) ?? domainOf(name)).Distinct()];
    }

    private static string GuessDomain(Identifier name)
    {
        if (name.Address is not null)
            return name.Value;

        // A short label before a country code, as in co.uk, is most likely part of the public suffix.
        var labels = name.Value.Split('.');
        var hasTwoLabelSuffix = labels is [.., { Length: <= 3 }, { Length: 2 }];
        return string.Join('.', labels.TakeLast(hasTwoLabelSuffix ? 3 : 2));
    }

    // Let's Encrypt counts IPv6 addresses by their /64.
    private static string? FindIPv6Network(Identifier name)
    {
        if (name.Address?.GetAddressBytes() is not { Length: 16 } bytes)
            return null;

        bytes.AsSpan(8).Clear();
        return $"{new IPAddress(bytes)}/64";
    }

    private sealed record Loaded(DateTime ChangedAt, PublicSuffixList List);
}
