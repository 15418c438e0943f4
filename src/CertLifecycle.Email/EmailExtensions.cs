using CertLifecycle.Email;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle;

/// <summary>Adds the e-mail sender.</summary>
public static class EmailExtensions
{
    /// <summary>Mails the notifications of failure, recovery and near expiry, as plain text.</summary>
    /// <exception cref="CertLifecycleException">The options are not valid.</exception>
    public static ICertLifecycleBuilder AddEmailNotifier(
        this ICertLifecycleBuilder builder,
        Action<EmailOptions> configure
    )
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentNullException.ThrowIfNull(configure);
        var options = new EmailOptions();
        configure(options);

        var problems = EmailOptionsCheck.FindProblems(options).ToList();
        if (problems.Count > 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"The e-mail notifier is not valid. {string.Join(' ', problems)}"
            );
        }

        builder.Services.AddSingleton<INotifier>(services => new EmailNotifier(
            options,
            services.GetService<IHostEnvironment>()?.ContentRootPath
        ));
        return builder;
    }
}
