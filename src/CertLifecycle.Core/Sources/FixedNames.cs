namespace CertLifecycle.Sources;

/// <summary>The source whose names stand in the definition.</summary>
internal sealed class FixedNames : IFixedNameSource
{
    public const string Type = "names";

    private readonly NameSet _names;

    public FixedNames(StepSettings settings)
    {
        var texts = settings.GetStrings("names");
        var commonName = settings.GetString("commonName") is { } text ? Read(settings, "commonName", text) : null;
        if (texts.Count == 0 && !settings.Contains("commonName"))
            settings.ReportProblem("names", "is empty. Give at least one DNS name or IP address.");
        if (texts.Count > NameSet.MaxNames)
            settings.ReportProblem("names", $"has {texts.Count} names, and the limit is {NameSet.MaxNames}.");
        if (commonName is not null && !NameSet.CanBeCommonName(commonName))
        {
            settings.ReportProblem(
                "commonName",
                $"must be a DNS name of at most {NameSet.MaxCommonNameLength} characters."
            );
        }

        var listed = texts.Take(NameSet.MaxNames).Select(name => Read(settings, "names", name));
        var names = listed.Prepend(commonName).OfType<Identifier>().Distinct();
        _names = new NameSet([.. names]) { CommonName = commonName };
    }

    public IReadOnlyList<Identifier> Names => _names.Names;

    public ValueTask<NameSet> GetNamesAsync(CancellationToken cancellationToken) => new(_names);

    private static Identifier? Read(StepSettings settings, string setting, string text)
    {
        if (!Identifier.TryParse(text, out var name, out var problem))
            settings.ReportProblem(setting, $"has a mistake. {problem}");
        return name;
    }
}
