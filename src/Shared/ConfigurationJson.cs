using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Configuration;

namespace CertLifecycle;

/// <summary>Turns configuration into JSON, so that one reader serves files and configuration alike.</summary>
internal static class ConfigurationJson
{
    public static JsonElement ToElement(IEnumerable<IConfigurationSection> sections) =>
        ToObject(sections, 0).ToElement();

    private static JsonObject ToObject(IEnumerable<IConfigurationSection> sections, int depth)
    {
        var json = Json.NewObject();
        foreach (var section in sections)
            json[section.Key] = ToNode(section, depth + 1);

        return json;
    }

    private static JsonNode? ToNode(IConfigurationSection section, int depth)
    {
        var children = depth < Json.MaxDepth / 2 ? section.GetChildren().ToList() : [];
        if (children.Count == 0)
            return section.Value;

        var isList = children.TrueForAll(child => child.Key.All(char.IsAsciiDigit));
        if (isList)
            return new JsonArray([.. children.Select(child => ToNode(child, depth + 1))]);

        return ToObject(children, depth);
    }
}
