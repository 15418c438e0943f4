using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle.AspNetCore;

/// <summary>Gives each name a renewal whose id follows from it, so that every node makes the same one.</summary>
internal sealed class ManagedNames(
    AutomaticHttpsOptions options,
    ICertificateManager manager,
    IServiceProvider services,
    ILogger<ManagedNames> logger
) : BackgroundService, IAutomaticHttps
{
    private const string AddedBy = "$addedBy";
    private const int MaxPlainLength = 100;

    private string Application =>
        services.GetRequiredService<IOptions<CertLifecycleOptions>>().Value.ApplicationName
        ?? services.GetRequiredService<IHostEnvironment>().ApplicationName;

    public static string IdOf(string name) =>
        name.Length <= MaxPlainLength
        && name.All(c => char.IsAsciiLetterOrDigit(c) || c is '.' or '-' or '_')
        && !name.EndsWith('.')
            ? $"https-{name}"
            : $"https_{string.Concat(name.Take(MaxPlainLength).Where(c => char.IsAsciiLetterOrDigit(c) || c is '.' or '-')).TrimStart('.')}_{Hashes.Short(name)[..12]}";

    public static void Define(AutomaticHttpsOptions options, string name, CertificateBuilder certificate)
    {
        certificate.ForNames(name).WithFriendlyName(name);
        options.ConfigureCertificate?.Invoke(name, certificate);
        if (certificate.Build().Validators.Count == 0)
            certificate.ValidateInApplication(Challenge.TlsAlpn01).ValidateInApplication(Challenge.Http01);
    }

    public async Task<string> AddNameAsync(string name, CancellationToken cancellationToken = default)
    {
        name = Check(name);
        if (
            await manager.GetAsync(IdOf(name), cancellationToken).ConfigureAwait(false) is
            { Condition: not RenewalCondition.Retired } known
        )
        {
            return known.Id;
        }

        return (await manager.CreateAsync(Define(name), cancellationToken).ConfigureAwait(false)).Id;
    }

    public async Task<bool> RemoveNameAsync(string name, CancellationToken cancellationToken = default)
    {
        if (await manager.GetAsync(IdOf(Check(name)), cancellationToken).ConfigureAwait(false) is not { } known)
            return false;
        await manager.CancelAsync(known.Id, cancellationToken).ConfigureAwait(false);
        await services.GetRequiredService<ICertificateSelector>().RefreshAsync(cancellationToken).ConfigureAwait(false);
        return true;
    }

    /// <summary>
    /// Brings the names that earlier runs have added up to today's settings, or they would stay with a staging CA for
    /// good.
    /// </summary>
    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        if (!services.GetRequiredService<IOptions<CertLifecycleOptions>>().Value.RunInBackground)
            return;
        while (!await TryAsync("the names that were added at run time", RedefineAllAsync))
            await Task.Delay(TimeSpan.FromMinutes(1), services.GetRequiredService<TimeProvider>(), stoppingToken);

        async Task RedefineAllAsync()
        {
            // The store's own listing, since a status for each of very many names would take much memory.
            foreach (
                var id in (
                    await services.GetRequiredService<IRenewalStore>().ListAsync(RecordKey.Renewals, stoppingToken)
                )
                    .Except(options.Names.Select(IdOf))
                    .Where(id => id.StartsWith("https", StringComparison.Ordinal))
            )
            {
                if (
                    await manager.GetAsync(id, stoppingToken)
                        is { Owner: null, Definition.Source.Json: var source } status
                    && source.String(AddedBy) == Application
                    && IdOf(status.FriendlyName) == id
                )
                {
                    await TryAsync(status.FriendlyName, () =>
                        manager.EditAsync(id, _ => Define(status.FriendlyName), stoppingToken)
                    );
                }
            }
        }

        async Task<bool> TryAsync(string subject, Func<Task> work)
        {
            try
            {
                await work();
                return true;
            }
            catch (Exception exception) when (!stoppingToken.IsCancellationRequested)
            {
                logger.NotRedefined(subject, exception.Message);
                return false;
            }
        }
    }

    private RenewalDefinition Define(string name)
    {
        var certificate = new CertificateBuilder(IdOf(name));
        Define(options, name, certificate);
        var definition = certificate.Build();
        return definition with { Source = definition.Source?.With(AddedBy, Application) };
    }

    private static string Check(string name) =>
        Identifier.TryParse(name, out var parsed, out var problem)
            ? parsed.Value
            : throw new CertLifecycleException(ErrorKind.Configuration, problem);
}
