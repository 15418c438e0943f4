using System.Diagnostics.CodeAnalysis;
using CertLifecycle.Hooks;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CertLifecycle;

/// <summary>
/// Adds deploy hooks and scripts. A hook runs after the sinks, at least once for each event, so it must be safe to
/// repeat.
/// </summary>
public static class HookExtensions
{
    /// <summary>
    /// Registers the step types of this package, for definitions that come from files, configuration or the manager,
    /// and runs the hooks of the stored <see cref="HookDocument"/>. Adding any of these hooks to a certificate calls it
    /// too.
    /// </summary>
    public static ICertLifecycleBuilder AddHooks(this ICertLifecycleBuilder builder)
    {
        ArgumentNullException.ThrowIfNull(builder);
        builder.Services.TryAddSingleton(services => new HookDocuments(
            services.GetService<IRenewalStore>,
            services.GetService<HookDocumentSeed>(),
            services.GetRequiredService<TimeProvider>(),
            services.GetRequiredService<ILogger<HookDocuments>>()
        ));
        builder.Services.TryAddSingleton<IHookDocumentManager>(services =>
            services.GetRequiredService<HookDocuments>()
        );
        builder.Services.TryAddEnumerable(
            ServiceDescriptor.Singleton<IHookSource, HookDocuments>(services =>
                services.GetRequiredService<HookDocuments>()
            )
        );
        return builder
            .AddStepType<ShellHook>(ShellCommand.Type)
            .AddStepType<ShellScript>(ShellCommand.Type)
            .AddStepType<ScriptHook>(ScriptHook.Type)
            .AddStepType<StagedHook>(StagedHook.Type)
            .AddStepType<SshHook>(SshHook.Type)
            .AddStepType<WebhookHook>(WebhookHook.Type)
            .AddStepType<VerifyHook>(VerifyHook.Type)
            .AddStepType<DelegateHook>(DelegateHook.Type)
            .AddStepType<IisSource>(IisSource.Type)
            .AddStepType<IisHook>(IisHook.Type);
    }

    /// <summary>
    /// Runs a command through <c>sh -c</c>, or <c>cmd.exe</c> on Windows. It gets the variables of CertMate, lego and
    /// certbot.
    /// </summary>
    public static CertificateBuilder RunCommand(
        this CertificateBuilder certificate,
        string command,
        Action<CommandHookOptions>? configure = null
    ) =>
        Add<ShellHook>(
            certificate,
            HookOptions.From(configure).ToProcessStep(ShellCommand.Type).With("command", command)
        );

    /// <summary>
    /// Runs a script or a program, by default with Horizon's four arguments: serial, thumbprint, subject and issuer.
    /// </summary>
    public static CertificateBuilder RunScript(
        this CertificateBuilder certificate,
        string path,
        Action<ScriptHookOptions>? configure = null
    ) => Add<ScriptHook>(certificate, HookOptions.From(configure).ToScriptStep(path));

    /// <summary>
    /// Writes the certificate where lego would, and runs the files in <c>hooks/&lt;domain&gt;/</c> as lego-hook would.
    /// </summary>
    public static CertificateBuilder RunStagedHooks(
        this CertificateBuilder certificate,
        Action<StagedHookOptions>? configure = null
    ) => Add<StagedHook>(certificate, HookOptions.From(configure).ToStagedStep());

    /// <summary>Takes the names from the bindings of IIS, so that a new binding makes the renewal due.</summary>
    public static CertificateBuilder ForIisSites(
        this CertificateBuilder certificate,
        Action<IisSourceOptions>? configure = null
    )
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.UseSource<IisSource>(HookOptions.From(configure).ToStep());
    }

    /// <summary>
    /// Points the https bindings of IIS at the certificate, and adds one for each of its names that has only http.
    /// </summary>
    public static CertificateBuilder UpdateIisBindings(
        this CertificateBuilder certificate,
        Action<IisHookOptions>? configure = null
    ) => Add<IisHook>(certificate, HookOptions.From(configure).ToIisStep());

    /// <summary>Uploads files to one or many hosts, and then runs commands there.</summary>
    public static CertificateBuilder DeployOverSsh(
        this CertificateBuilder certificate,
        Action<SshHookOptions> configure
    ) => Add<SshHook>(certificate, HookOptions.From(configure).ToSshStep());

    /// <summary>
    /// Posts the event and the certificate, never its key, with a signature. The URL and the signing secret are each a
    /// literal, <c>env:NAME</c> or <c>file:PATH</c>.
    /// </summary>
    public static CertificateBuilder CallWebhook(
        this CertificateBuilder certificate,
        string url,
        string secret,
        Action<WebhookHookOptions>? configure = null
    ) => Add<WebhookHook>(certificate, HookOptions.From(configure).ToWebhookStep(url, secret));

    /// <summary>
    /// Fails unless a TLS endpoint, given as <c>host</c> or <c>host:port</c>, serves the certificate in time. Put it
    /// last.
    /// </summary>
    public static CertificateBuilder VerifyServedAt(
        this CertificateBuilder certificate,
        string endpoint,
        Action<VerifyHookOptions>? configure = null
    ) => Add<VerifyHook>(certificate, HookOptions.From(configure).ToVerifyStep(endpoint));

    /// <summary>
    /// Calls a delegate, on all events by default. The name is what is stored, so keep it from one start to the next.
    /// Only <c>AddCertificate</c> registers the delegate.
    /// </summary>
    public static CertificateBuilder RunDelegate(
        this CertificateBuilder certificate,
        string name,
        Func<DeliveryContext, CancellationToken, Task> hook,
        Action<HookOptions>? configure = null
    )
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(name);
        ArgumentNullException.ThrowIfNull(hook);
        var options = HookOptions.From(configure);
        options.Id ??= name;
        return Add<DelegateHook>(certificate, options.ToStep(DelegateHook.Type).With("delegate", name))
            .Requires((builder, id) => builder.Services.AddSingleton(new NamedDelegate(id, name, hook)));
    }

    /// <summary>
    /// Runs a command before a certificate is asked for. Its failure is logged and otherwise ignored.
    /// </summary>
    public static CertificateBuilder RunBefore(
        this CertificateBuilder certificate,
        string command,
        Action<ExecutionScriptOptions>? configure = null
    )
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddPreExecution<ShellScript>(HookOptions.From(configure).ToStep(command));
    }

    /// <summary>
    /// Runs a command at the end of a run that asked for a certificate, however it went. Its failure is logged and
    /// otherwise ignored.
    /// </summary>
    public static CertificateBuilder RunAfter(
        this CertificateBuilder certificate,
        string command,
        Action<ExecutionScriptOptions>? configure = null
    )
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddPostExecution<ShellScript>(HookOptions.From(configure).ToStep(command));
    }

    /// <summary>
    /// Runs one lego-hook file with a domain's latest certificate, from which all of its other variables are set.
    /// </summary>
    public static Task<HookRunSummary> TestStagedHookAsync(
        this IHookManager hooks,
        string file,
        string domain,
        string? triggeredBy = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(hooks);
        ArgumentException.ThrowIfNullOrWhiteSpace(file);
        return hooks.TestStepAsync(
            new Step(StagedHook.Type).With("file", file),
            domain,
            triggeredBy,
            cancellationToken
        );
    }

    private static CertificateBuilder Add<
        [DynamicallyAccessedMembers(DynamicallyAccessedMemberTypes.PublicConstructors)] THook
    >(CertificateBuilder certificate, Step step)
        where THook : class, IDeployHook
    {
        ArgumentNullException.ThrowIfNull(certificate);
        return certificate.AddHook<THook>(step).Requires((builder, _) => builder.AddHooks());
    }
}
