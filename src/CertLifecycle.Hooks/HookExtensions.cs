using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>Adds deploy hooks.</summary>
public static class HookExtensions
{
    /// <summary>Registers the hook types of this package, for definitions that come from files or configuration.</summary>
    public static ICertLifecycleBuilder AddHooks(this ICertLifecycleBuilder builder) => builder.AddStepType<ShellHook>(ShellHook.Type);

    /// <summary>
    /// Runs a command through <c>sh -c</c>, or <c>cmd.exe</c> on Windows, after the sinks. It gets the <c>CERTMATE_*</c> variables.
    /// It runs at least once for each event, so it must be safe to repeat.
    /// </summary>
    public static CertificateBuilder RunCommand(this CertificateBuilder certificate, string command, Action<CommandOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(certificate);
        var options = new CommandOptions();
        configure?.Invoke(options);
        return certificate.AddHook<ShellHook>(options.ToStep(command));
    }
}
