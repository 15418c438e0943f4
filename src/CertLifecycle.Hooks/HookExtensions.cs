using CertLifecycle.Hooks;

namespace CertLifecycle;

/// <summary>Adds deploy hooks and scripts.</summary>
public static class HookExtensions
{
    /// <summary>Registers the step types of this package, for definitions that come from files, configuration or the manager.</summary>
    public static ICertLifecycleBuilder AddHooks(this ICertLifecycleBuilder builder) => builder.AddStepType<ShellHook>(ShellCommand.Type).AddStepType<ShellScript>(ShellCommand.Type);

    /// <summary>
    /// Runs a command through <c>sh -c</c>, or <c>cmd.exe</c> on Windows, after the sinks. It gets the <c>CERTMATE_*</c> variables.
    /// It runs at least once for each event, so it must be safe to repeat.
    /// </summary>
    public static CertificateBuilder RunCommand(this CertificateBuilder certificate, string command, Action<HookCommandOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddHook<ShellHook>(CommandOptions.ToStep(command, configure));
    }

    /// <summary>Runs a command before a certificate is asked for. Its failure is logged and otherwise ignored.</summary>
    public static CertificateBuilder RunBefore(this CertificateBuilder certificate, string command, Action<CommandOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddPreExecution<ShellScript>(CommandOptions.ToStep(command, configure));
    }

    /// <summary>Runs a command at the end of a run that asked for a certificate, however it went. Its failure is logged and otherwise ignored.</summary>
    public static CertificateBuilder RunAfter(this CertificateBuilder certificate, string command, Action<CommandOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddPostExecution<ShellScript>(CommandOptions.ToStep(command, configure));
    }
}
