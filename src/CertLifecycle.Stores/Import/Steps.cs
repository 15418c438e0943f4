using System.Text.Json.Nodes;

namespace CertLifecycle.Stores.Import;

/// <summary>Makes the steps of an imported renewal, and the values of their settings.</summary>
internal static class Steps
{
    /// <summary>A setting whose value is null is left out.</summary>
    public static Step Create(string type, params IEnumerable<(string Name, JsonNode? Value)> settings)
    {
        var step = new Step(type);
        foreach (var (name, value) in settings)
            step = step.With(name, value);

        return step;
    }

    /// <summary>Null if there are no texts.</summary>
    public static JsonArray? List(IEnumerable<string> texts)
    {
        var list = new JsonArray([.. texts.Select(text => (JsonNode)text)]);
        return list.Count > 0 ? list : null;
    }

    public static string? Literal(string? secret) => secret is null ? null : $"literal:{secret}";

    public static Step NamesSource(IEnumerable<string> names, string? commonName = null) =>
        Create("names", ("names", List(names)), ("commonName", commonName));

    /// <summary>The common name comes first, since hooks take the first name for the domain.</summary>
    public static List<string> NamesOf(IssuedCertificate certificate)
    {
        var names = certificate.Names.Select(name => name.Value).Distinct();
        return [.. names.OrderByDescending(IsCommonName)];

        bool IsCommonName(string name) =>
            $"{certificate.Subject},".Contains($"CN={name},", StringComparison.OrdinalIgnoreCase);
    }
}
