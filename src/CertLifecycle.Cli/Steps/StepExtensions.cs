using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>Copies the values of flags into a step. A flag that was not given leaves its setting as it is.</summary>
internal static class StepExtensions
{
    public static Step WithOptional(this Step step, string name, JsonNode? value) =>
        value is null ? step : step.With(name, value);

    public static Step WithList(this Step step, string name, List<string> values) =>
        values.Count == 0 ? step : step.With(name, Format.JsonList(values));

    public static Step WithSwitch(this Step step, string name, bool isOn) => isOn ? step.With(name, true) : step;
}
