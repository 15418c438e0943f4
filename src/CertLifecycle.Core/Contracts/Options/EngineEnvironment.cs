using System.Reflection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>The options, with the defaults that depend on the process filled in.</summary>
internal sealed class EngineEnvironment(
    IOptions<CertLifecycleOptions> options,
    TimeProvider time,
    EngineTuning tuning,
    IHostEnvironment? host = null,
    IHostApplicationLifetime? lifetime = null
)
{
    public CertLifecycleOptions Options { get; } = options.Value;

    /// <summary>
    /// What relative paths start from. A Windows service's current folder is System32, so the content root comes first.
    /// </summary>
    public string BaseDirectory { get; } =
        host?.ContentRootPath is { Length: > 0 } root ? Path.GetFullPath(root) : Environment.CurrentDirectory;

    public string ApplicationName { get; } =
        FirstOf(options.Value.ApplicationName, host?.ApplicationName, Assembly.GetEntryAssembly()?.GetName().Name)
        ?? "application";

    public string NodeName { get; } = options.Value.GetNodeName();

    /// <summary>Set if challenges can be answered only while this host runs.</summary>
    public IHostApplicationLifetime? AwaitedHost { get; } = options.Value.WaitForHostStart ? lifetime : null;

    public DateTimeOffset StartedAt { get; } = time.GetUtcNow();

    public EngineTuning Tuning => tuning;

    /// <summary>How long a sink may take to say what its outputs hold.</summary>
    public TimeSpan ProbeTimeLimit => Times.Min(TimeSpan.FromSeconds(20), Options.ExecutionTimeLimit);

    /// <summary>How long one call to the store may take, or one look at a renewal with its source and outputs.</summary>
    public TimeSpan CheckTimeLimit =>
        Times.Clamp(Options.ExecutionTimeLimit, TimeSpan.FromSeconds(45), TimeSpan.FromMinutes(2));

    /// <summary>A random number from 0 to 1.</summary>
    public double NextJitter() => tuning.Random.NextDouble();

    private static string? FirstOf(params string?[] names) =>
        names.FirstOrDefault(name => !string.IsNullOrWhiteSpace(name));
}
