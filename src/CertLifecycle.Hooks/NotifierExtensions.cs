using CertLifecycle.Hooks;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle;

/// <summary>
/// Adds senders for the notifications of failure, recovery and near expiry. Each may be called several times.
/// </summary>
public static class NotifierExtensions
{
    /// <summary>Posts each notification as JSON.</summary>
    /// <exception cref="CertLifecycleException">The options are not valid.</exception>
    public static ICertLifecycleBuilder AddWebhookNotifier(
        this ICertLifecycleBuilder builder,
        Action<WebhookNotifierOptions> configure
    )
    {
        ArgumentNullException.ThrowIfNull(builder);
        var options = HookOptions.From(configure);
        if (WebhookSender.CheckUrl(options.Url) is { } problem)
            throw new CertLifecycleException(ErrorKind.Configuration, $"The webhook notifier's Url {problem}");

        // A sender is built here only so that a malformed secret is reported by this call.
        _ = options.ToSender(baseDirectory: null, TimeProvider.System);
        builder.Services.AddSingleton<INotifier>(services => new WebhookNotifier(
            options.ToSender(ContentRoot(services), services.GetRequiredService<TimeProvider>())
        ));
        return builder;
    }

    /// <summary>Runs a script for each notification, as <see cref="HookExtensions.RunScript"/> would.</summary>
    /// <param name="builder">The engine.</param>
    /// <param name="path">The script or program.</param>
    /// <param name="parameters">
    /// With the tokens <c>{EventType}</c>, <c>{RenewalId}</c>, <c>{FriendlyName}</c>, <c>{ComputerName}</c>,
    /// <c>{Message}</c>, <c>{Errors}</c> and <c>{Log}</c>. The default is the first, the second and the message.
    /// </param>
    /// <exception cref="CertLifecycleException">The parameters are not valid.</exception>
    public static ICertLifecycleBuilder AddScriptNotifier(
        this ICertLifecycleBuilder builder,
        string path,
        string? parameters = null
    )
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        parameters ??= ScriptNotifier.DefaultParameters;
        if (ScriptParameters.Check(parameters) is { } problem)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The script notifier's parameter text {problem}"
            );
        }

        builder.Services.AddSingleton<INotifier>(services =>
        {
            var file = Path.GetFullPath(Path.Combine(ContentRoot(services) ?? "", path));
            var limit = new TimeLimit(ScriptNotifier.TimeoutSeconds, services.GetRequiredService<TimeProvider>());
            var process = new HookProcess(limit, workingDirectory: null, services);
            return new ScriptNotifier(new ScriptCall(file, parameters, Interpreter: null), process);
        });
        return builder;
    }

    private static string? ContentRoot(IServiceProvider services) =>
        services.GetService<IHostEnvironment>()?.ContentRootPath;
}
