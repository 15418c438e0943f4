namespace CertLifecycle.AspNetCore;

/// <summary>Gives each name a renewal whose id follows from it, so that every node makes the same one.</summary>
internal sealed class ManagedNames(AutomaticHttpsOptions options, ICertificateManager manager, IServiceProvider services) : IAutomaticHttps
{
    private const int MaxPlainLength = 100;

    public static string IdOf(string name) => name.Length <= MaxPlainLength && name.All(c => char.IsAsciiLetterOrDigit(c) || c is '.' or '-' or '_') && !name.EndsWith('.')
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
        if (await manager.GetAsync(IdOf(name), cancellationToken).ConfigureAwait(false) is { Condition: not RenewalCondition.Retired } known)
            return known.Id;

        var certificate = new CertificateBuilder(IdOf(name));
        Define(options, name, certificate);
        return (await manager.CreateAsync(certificate.Build(), cancellationToken).ConfigureAwait(false)).Id;
    }

    public async Task<bool> RemoveNameAsync(string name, CancellationToken cancellationToken = default)
    {
        if (await manager.GetAsync(IdOf(Check(name)), cancellationToken).ConfigureAwait(false) is not { } known)
            return false;
        await manager.CancelAsync(known.Id, cancellationToken).ConfigureAwait(false);
        await services.GetRequiredService<ICertificateSelector>().RefreshAsync(cancellationToken).ConfigureAwait(false);
        return true;
    }

    private static string Check(string name) => Identifier.TryParse(name, out var parsed, out var problem) ? parsed.Value : throw new CertLifecycleException(ErrorKind.Configuration, problem);
}
