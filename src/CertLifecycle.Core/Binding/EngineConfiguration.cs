using Microsoft.Extensions.Configuration;

namespace CertLifecycle.Binding;

/// <summary>Finds the engine's section in a host's configuration.</summary>
internal static class EngineConfiguration
{
    public const string SectionName = "CertLifecycle";

    /// <summary>Accepts the section itself, or anything that has it as a child.</summary>
    public static IConfiguration Locate(IConfiguration configuration)
    {
        var section = configuration.GetSection(SectionName);
        return section.Exists() ? section : configuration;
    }
}
