using System.Text.Json.Serialization;

namespace CertLifecycle.State;

/// <summary>A record that the engine alone writes.</summary>
internal abstract record EngineRecord
{
    public const int CurrentFormat = 1;

    [JsonPropertyOrder(-1)]
    public int FormatVersion { get; } = CurrentFormat;

    /// <summary>Finds damage that still parses.</summary>
    public virtual bool IsSound() => true;
}
