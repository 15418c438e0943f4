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
            return (
                _loaded = new Loaded(
                    changedAt,
                    new PublicSuffixList(
                        await TextFile.ReadAsync(path, MaxBytes, "the public suffix list", cancellationToken)
                    )
                )
            ).List;
        }
        catch (Exception exception) when (exception is FormatException or CertLifecycleException)
        {
            var cause =
                exception is FormatException
                    ? $"The file '{path}' is no public suffix list. {exception.Message}"
                    : exception.Message;
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{cause} Install the system's package 'publicsuffix', or set PublicSuffixListFile to a copy of public_suffix_list.dat."
            );
        }
    }

    /// <summary>For rate limits, where a guess does better than nothing when there is no list.</summary>
    public async Task<List<string>> GuessDomainsAsync(
        IEnumerable<Identifier> names,
        CancellationToken cancellationToken
    )
    {
        Func<Identifier, string> domainOf;
        try
        {
            domainOf = (await GetAsync(cancellationToken)).GetRegistrableDomain;
        }
        catch (CertLifecycleException)
        {
            domainOf = name =>
                name.Address is not null
                    ? name.Value
                    : string.Join(
                        '.',
                        name.Value.Split('.') is var labels && labels is [.., { Length: <= 3 }, { Length: 2 }]
                            ? labels.TakeLast(3)
                            : labels.TakeLast(2)
                    );
        }

        // Let's Encrypt counts IPv6 addresses by their /64.
        return
        [
            .. names
                .Select(name =>
                    name.Address?.GetAddressBytes() is { Length: 16 } bytes
                        ? $"{new System.Net.IPAddress([.. bytes[..8], .. new byte[8]])}/64"
                        : domainOf(name)
                )
                .Distinct(),
        ];
    }

    private sealed record Loaded(DateTime ChangedAt, PublicSuffixList List);
}
