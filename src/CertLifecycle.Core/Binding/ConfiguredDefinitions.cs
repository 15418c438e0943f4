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
        // A mistyped section must not read as "all removed".
        var root = EngineConfiguration.Locate(configuration);
        foreach (
            var stray in root.GetSection(SectionName).Exists()
                ? []
                : root.GetChildren()
                    .Where(child => HoldsDefinitions(child) || HoldsDefinitions(child.GetSection(SectionName)))
        )
        {
            yield return new OwnedDefinition(
                stray.Key,
                null,
                new RenewalError(
                    ErrorKind.Configuration,
                    $"{stray.Path} holds certificates, but they are read from {EngineConfiguration.SectionName}:{SectionName}. Correct its name."
                )
            );
        }

        foreach (var section in root.GetSection(SectionName).GetChildren())
        {
            var scope = new SettingsScope(baseDirectory, cipher: null);
            var settings = new StepSettings(ConfigurationJson.ToElement(section.GetChildren()), "", scope);
            var definition = DefinitionJson.Read(settings);
            settings.WarnOfUnread();

            // A place in a list is no id: removing an entry would hand its certificate and history to the next.
            var isListed = section.Key.All(char.IsAsciiDigit);
            if (
                isListed
                    ? definition.Id is null
                    : definition.Id?.Equals(section.Key, StringComparison.OrdinalIgnoreCase) == false
            )
            {
                scope.Problems.Add(isListed ? "id is missing." : "id differs from the name of its section. Remove it.");
            }

            var id = isListed ? definition.Id ?? section.Key : section.Key;
            warnings.AddRange(scope.Warnings.Select(warning => $"{section.Path}: {warning}"));
            yield return scope.Problems.Count == 0
                ? new OwnedDefinition(id, definition with { Id = id })
                : new OwnedDefinition(
                    id,
                    null,
                    new RenewalError(
                        ErrorKind.Configuration,
                        Failures.List($"{section.Path} is not valid", scope.Problems)
                    )
                );
        }
    }

    private static bool HoldsDefinitions(IConfigurationSection section) =>
        section
            .GetChildren()
            .Any(entry =>
                entry["Source:Type"] is not null
                && (entry.GetSection("Source:Names").Exists() || entry.GetSection("Validators").Exists())
            );
}
