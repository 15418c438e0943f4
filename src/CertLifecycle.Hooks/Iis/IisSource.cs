using System.Globalization;
using System.IO.Enumeration;
using System.Text.RegularExpressions;

namespace CertLifecycle.Hooks;

/// <summary>The <c>iis</c> source: the host names of the sites' bindings, as they are at each check.</summary>
internal sealed class IisSource : INameSource
{
    public const string Type = "iis";
    private const int MaxCommonNameLength = 64;
    private static readonly TimeSpan RegexTimeout = TimeSpan.FromSeconds(1);

    private readonly string _file;
    private readonly IReadOnlyList<string> _siteIds;
    private readonly IReadOnlyList<string> _include;
    private readonly IReadOnlyList<string> _protocols;
    private readonly HashSet<Identifier> _exclude;
    private readonly Identifier? _commonName;
    private readonly Regex? _regex;

    public IisSource(StepSettings settings)
    {
        _file = settings.GetPath("configFile") ?? IisSites.DefaultPath ?? "";
        if (_file.Length == 0)
        {
            settings.ReportProblem(
                "configFile",
                "is missing, and this machine has no IIS. "
                    + "Name an applicationHost.config, or list the names in a source of the type names."
            );
        }

        _siteIds = settings.GetStrings("siteIds");
        _include = settings.GetStrings("include");
        _commonName = Parse(settings.GetString("commonName"));
        _protocols = settings.GetStrings("protocols") is [_, ..] protocols ? protocols : ["http", "https"];
        _exclude = [.. settings.GetStrings("exclude").Select(Parse).OfType<Identifier>()];
        if (!_siteIds.All(id => ulong.TryParse(id, NumberStyles.None, CultureInfo.InvariantCulture, out _)))
            settings.ReportProblem("siteIds", "must be a list of the sites' numbers.");

        _regex = ReadRegex(settings);
    }

    public async ValueTask<NameSet> GetNamesAsync(CancellationToken cancellationToken)
    {
        var sites = await IisSites.ReadAsync(_file, cancellationToken);

        // IIS also accepts names that no CA would, such as a lone star. They are dropped, so the others can be issued.
        var validNames = SelectHosts(sites).Select(Parse).OfType<Identifier>();
        var names = validNames.Except(_exclude).OrderByDescending(name => name == _commonName).ToList();
        if (names.Count == 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"No binding in '{_file}' has a host name that the source selects. Check siteIds, include and exclude."
            );
        }

        var hasCommonName =
            names[0] == _commonName && _commonName is { Address: null, Value.Length: <= MaxCommonNameLength };
        return new NameSet(names) { CommonName = hasCommonName ? _commonName : null };
    }

    private static Regex? ReadRegex(StepSettings settings)
    {
        if (settings.GetString("includeRegex") is not { } pattern)
            return null;

        try
        {
            return new Regex(pattern, RegexOptions.IgnoreCase | RegexOptions.CultureInvariant, RegexTimeout);
        }
        catch (ArgumentException exception)
        {
            settings.ReportProblem("includeRegex", $"is no regular expression. {Text.Excerpt(exception.Message)}");
            return null;
        }
    }

    private static Identifier? Parse(string? text) =>
        Identifier.TryParse(text ?? "", out var name, out _) ? name : null;

    // A pattern may match the host as IIS spells it, or in its normalized form.
    private static bool Matches(string pattern, string host) =>
        FileSystemName.MatchesSimpleExpression(pattern, host)
        || FileSystemName.MatchesSimpleExpression(pattern, Parse(host)?.Value);

    private IEnumerable<string> SelectHosts(List<IisSite> sites) =>
        sites
            .Where(site => _siteIds.Count == 0 || _siteIds.Contains(site.Id))
            .SelectMany(site => site.Bindings)
            .Where(binding => _protocols.Contains(binding.Protocol, StringComparer.OrdinalIgnoreCase))
            .Select(binding => binding.Host)
            .Where(IsIncluded);

    private bool IsIncluded(string host)
    {
        if (_regex is not null && !_regex.IsMatch(host))
            return false;

        return _include.Count == 0 || _include.Any(pattern => Matches(pattern, host));
    }
}
