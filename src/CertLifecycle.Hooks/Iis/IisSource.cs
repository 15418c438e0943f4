using System.Globalization;
using System.IO.Enumeration;
using System.Text.RegularExpressions;

namespace CertLifecycle.Hooks;

/// <summary>The <c>iis</c> source: the host names of the sites' bindings, as they are at each check.</summary>
internal sealed class IisSource : INameSource
{
    public const string Type = "iis";

    private readonly string _file;
    private readonly IReadOnlyList<string> _sites;
    private readonly IReadOnlyList<string> _include;
    private readonly IReadOnlyList<string> _protocols;
    private readonly HashSet<Identifier?> _exclude;
    private readonly Identifier? _commonName;
    private readonly Regex? _regex;

    public IisSource(StepSettings settings)
    {
        _file = settings.GetPath("configFile") ?? IisSites.DefaultPath ?? "";
        if (_file.Length == 0)
        {
            settings.ReportProblem(
                "configFile",
                "is missing, and this machine has no IIS. Name an applicationHost.config, or list the names in a source of the type names."
            );
        }
        _sites = settings.GetStrings("siteIds");
        _include = settings.GetStrings("include");
        _commonName = Parse(settings.GetString("commonName"));
        _protocols = settings.GetStrings("protocols") is [_, ..] protocols ? protocols : ["http", "https"];
        _exclude = [.. settings.GetStrings("exclude").Select(Parse)];
        if (!_sites.All(id => ulong.TryParse(id, NumberStyles.None, CultureInfo.InvariantCulture, out _)))
            settings.ReportProblem("siteIds", "must be a list of the sites' numbers.");
        try
        {
            _regex = settings.GetString("includeRegex") is { } pattern
                ? new Regex(pattern, RegexOptions.IgnoreCase | RegexOptions.CultureInvariant, TimeSpan.FromSeconds(1))
                : null;
        }
        catch (ArgumentException exception)
        {
            settings.ReportProblem("includeRegex", $"is no regular expression. {Text.Excerpt(exception.Message)}");
        }
    }

    public async ValueTask<NameSet> GetNamesAsync(CancellationToken cancellationToken)
    {
        // IIS also takes names that no CA would, such as a lone star. They must not hold up the others.
        List<Identifier> names =
        [
            .. (await IisSites.ReadAsync(_file, cancellationToken))
                .Where(site => _sites.Count == 0 || _sites.Contains(site.Id))
                .SelectMany(site => site.Bindings)
                .Where(binding =>
                    _protocols.Contains(binding.Protocol, StringComparer.OrdinalIgnoreCase) && IsIncluded(binding.Host)
                )
                .Select(binding => Parse(binding.Host))
                .Where(name => !_exclude.Contains(name))
                .OfType<Identifier>()
                .Distinct()
                .OrderBy(name => name != _commonName),
        ];
        return names.Count == 0
            ? throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"No binding in '{_file}' has a host name that the source selects. Check siteIds, include and exclude."
            )
            : new NameSet(names)
            {
                CommonName =
                    names[0] == _commonName && _commonName is { Address: null, Value.Length: <= 64 }
                        ? _commonName
                        : null,
            };
    }

    private static Identifier? Parse(string? text) =>
        Identifier.TryParse(text ?? "", out var name, out _) ? name : null;

    private bool IsIncluded(string host) =>
        _regex?.IsMatch(host) != false
        && (
            _include.Count == 0
            || _include.Any(pattern =>
                FileSystemName.MatchesSimpleExpression(pattern, host)
                || FileSystemName.MatchesSimpleExpression(pattern, Parse(host)?.Value)
            )
        );
}
