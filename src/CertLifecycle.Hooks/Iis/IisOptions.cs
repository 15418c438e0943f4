using System.Text.Json.Nodes;
using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>Which host names of IIS's bindings a renewal covers. A name must pass every filter that is set.</summary>
public sealed class IisSourceOptions
{
    /// <summary>The default is this machine's <c>applicationHost.config</c>.</summary>
    public string? ConfigFile { get; set; }

    /// <summary>The default is all sites.</summary>
    public IReadOnlyList<long> SiteIds { get; set; } = [];

    /// <summary>Patterns, in which <c>*</c> is any text and <c>?</c> one character. The default is all hosts.</summary>
    public IReadOnlyList<string> Include { get; set; } = [];

    /// <summary>A regular expression, in any letter case.</summary>
    public string? IncludeRegex { get; set; }

    /// <summary>Exact host names.</summary>
    public IReadOnlyList<string> Exclude { get; set; } = [];

    /// <summary>The default is <c>http</c> and <c>https</c>.</summary>
    public IReadOnlyList<string> Protocols { get; set; } = [];

    /// <summary>The subject's common name, for as long as a binding has it.</summary>
    public string? CommonName { get; set; }

    internal Step ToStep() =>
        new Step(IisSource.Type)
            .With("configFile", ConfigFile)
            .With("siteIds", List(SiteIds.Select(id => $"{id}")))
            .With("include", List(Include))
            .With("includeRegex", IncludeRegex)
            .With("exclude", List(Exclude))
            .With("protocols", List(Protocols))
            .With("commonName", CommonName);

    private static JsonArray? List(IEnumerable<string> texts) =>
        HookOptions.ToJson(texts) is { Count: > 0 } list ? list : null;
}

/// <summary>
/// How IIS's bindings are pointed at a new certificate. The time limit is 10 minutes by default, and at most an hour.
/// </summary>
public sealed class IisHookOptions : HookOptions
{
    /// <summary>
    /// The only site that gets new bindings or, for an FTP site, the certificate. By default it is each site that has
    /// an http binding for one of the names.
    /// </summary>
    public long? SiteId { get; set; }

    /// <summary>The address of a new binding. The default is all.</summary>
    public string? NewBindingAddress { get; set; }

    /// <summary>The port of a new binding. The default is 443.</summary>
    public int? NewBindingPort { get; set; }

    internal Step ToIisStep() =>
        ToStep(IisHook.Type)
            .With("siteId", SiteId)
            .With("newBindingAddress", NewBindingAddress)
            .With("newBindingPort", NewBindingPort);
}
