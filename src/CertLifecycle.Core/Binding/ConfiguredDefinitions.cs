using Microsoft.Extensions.Configuration;

namespace CertLifecycle.Binding;

/// <summary>A definition that the application makes, or the mistake that keeps it from being read.</summary>
internal sealed record OwnedDefinition(string Id, RenewalDefinition? Definition, RenewalError? Error = null);

/// <summary>The renewals in a configuration's <c>Certificates</c> section: a list, or an object keyed by id.</summary>
internal sealed class ConfiguredDefinitions(IConfiguration configuration)
{
    public const string SectionName = "Certificates";

    public IConfiguration Configuration => configuration;

    public IEnumerable<OwnedDefinition> Read(string baseDirectory, List<string> warnings)
    {
        var root = EngineConfiguration.Locate(configuration);
        var certificates = root.GetSection(SectionName);
        if (!certificates.Exists())
            return FindMisnamedSections(root);

        return certificates.GetChildren().Select(entry => ReadEntry(entry, baseDirectory, warnings));
    }

    // A mistyped section name is reported as a mistake, so that it is not taken for the removal of every certificate.
    private static IEnumerable<OwnedDefinition> FindMisnamedSections(IConfiguration root)
    {
        foreach (var section in root.GetChildren())
        {
            if (!HoldsDefinitions(section) && !HoldsDefinitions(section.GetSection(SectionName)))
                continue;

            yield return Invalid(
                section.Key,
                $"{section.Path} holds certificates, but they are read from "
                    + $"{EngineConfiguration.SectionName}:{SectionName}. Correct its name."
            );
        }
    }

    private static OwnedDefinition ReadEntry(IConfigurationSection entry, string baseDirectory, List<string> warnings)
    {
        var scope = new SettingsScope(baseDirectory, cipher: null);
        var settings = new StepSettings(ConfigurationJson.ToElement(entry.GetChildren()), "", scope);
        var definition = DefinitionJson.Read(settings);
        settings.WarnOfUnread();

        var id = ChooseId(entry, definition.Id, scope);
        warnings.AddRange(scope.Warnings.Select(warning => $"{entry.Path}: {warning}"));
        if (scope.Problems.Count > 0)
            return Invalid(id, Failures.List($"{entry.Path} is not valid", scope.Problems));

        return new OwnedDefinition(id, definition with { Id = id });
    }

    private static string ChooseId(IConfigurationSection entry, string? statedId, SettingsScope scope)
    {
        // An index in a list cannot serve as an id: removing an entry would hand its certificate and history to the
        // next.
        var isListItem = entry.Key.All(char.IsAsciiDigit);
        if (isListItem)
        {
            if (statedId is null)
                scope.Problems.Add("id is missing.");
            return statedId ?? entry.Key;
        }

        if (statedId is not null && !statedId.Equals(entry.Key, StringComparison.OrdinalIgnoreCase))
            scope.Problems.Add("id differs from the name of its section. Remove it.");
        return entry.Key;
    }

    private static OwnedDefinition Invalid(string id, string message) =>
        new(id, Definition: null, new RenewalError(ErrorKind.Configuration, message));

    private static bool HoldsDefinitions(IConfigurationSection section) =>
        section.GetChildren().Any(LooksLikeDefinition);

    private static bool LooksLikeDefinition(IConfigurationSection entry) =>
        entry["Source:Type"] is not null
        && (entry.GetSection("Source:Names").Exists() || entry.GetSection("Validators").Exists());
}
