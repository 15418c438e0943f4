using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>
/// One step of a definition as data: <c>{ "type": "pem", ...settings }</c>. It is immutable, and keeps the settings
/// that its type does not know. Names of types and settings are read in any letter case.
/// </summary>
public sealed class Step
{
    /// <summary>Creates a step of the given type with no settings.</summary>
    public Step(string type)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(type);
        Type = type;
        Json = new JsonObject { ["type"] = type }.ToElement();
    }

    internal Step(string type, JsonElement json)
    {
        Type = type;
        Json = json;
    }

    /// <summary>Reads a step that the engine has stored.</summary>
    internal static Step FromStored(JsonElement json) => new(json.ToObject()["type"]!.ToString(), json);

    /// <summary>
    /// Whether <see cref="FromStored"/> gives a step that can be read: damage may have doubled a member or broken a
    /// text.
    /// </summary>
    internal static bool IsSound(JsonElement json)
    {
        try
        {
            var members = json.ToObject();
            _ = CertLifecycle.Json.Canonical(members);
            return members["type"] is not null;
        }
        catch (Exception exception) when (exception is ArgumentException or InvalidOperationException)
        {
            return false;
        }
    }

    /// <summary>The name under which the step's class is registered.</summary>
    public string Type { get; }

    /// <summary>The whole step, with its <c>type</c>.</summary>
    public JsonElement Json { get; }

    /// <summary>Returns a copy with one setting replaced, or removed if the value is null.</summary>
    public Step With(string name, JsonNode? value)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        if (name.Equals("type", StringComparison.OrdinalIgnoreCase))
            throw new ArgumentException("A step's type cannot be changed. Create a new step.", nameof(name));

        var settings = Json.ToObject();
        settings.Set(name, value?.DeepClone());
        return new Step(Type, settings.ToElement());
    }

    /// <summary>The type alone, since settings may hold secrets.</summary>
    public override string ToString() => Type;
}
