namespace CertLifecycle.AspNetCore;

/// <summary>Defines the renewal of one name. Its id follows from the name, so every node makes the same one.</summary>
internal sealed class NameRenewals(AutomaticHttpsOptions options, Func<string> getApplicationName)
{
    public const string IdPrefix = "https";

    // A setting of the renewal's source, which names the application that added it at run time.
    private const string AddedBy = "$addedBy";

    // Another, which says that a handshake has asked for it.
    private const string OnDemand = "$onDemand";
    private const int MaxNameLengthInId = 100;
    private const int HashLength = 12;

    public static string IdOf(string name)
    {
        if (FitsInId(name))
            return $"{IdPrefix}-{name}";

        var safeCharacters = name.Take(MaxNameLengthInId).Where(IsHostNameCharacter);
        var readablePart = string.Concat(safeCharacters).TrimStart('.');
        return $"{IdPrefix}_{readablePart}_{Hashes.Short(name)[..HashLength]}";
    }

    public static void Configure(CertificateBuilder certificate, string name, AutomaticHttpsOptions options)
    {
        certificate.ForNames(name).WithFriendlyName(name);
        options.ConfigureCertificate?.Invoke(name, certificate);
        if (certificate.Build().Validators.Count == 0)
            certificate.ValidateInApplication(Challenge.TlsAlpn01).ValidateInApplication(Challenge.Http01);
    }

    /// <summary>The renewal for a name that is added at run time, with the present settings.</summary>
    public RenewalDefinition Define(string name, bool isOnDemand = false)
    {
        var certificate = new CertificateBuilder(IdOf(name));
        Configure(certificate, name, options);

        var definition = certificate.Build();
        var source = definition.Source?.With(AddedBy, getApplicationName()).With(OnDemand, isOnDemand ? "yes" : null);
        return definition with { Source = source };
    }

    /// <summary>Whether this application has made the renewal with <see cref="Define"/>.</summary>
    public bool WasAddedAtRunTime(RenewalStatus renewal)
    {
        if (renewal.Owner is not null || renewal.Definition?.Source is not { } source)
            return false;

        return source.Json.String(AddedBy) == getApplicationName() && IdOf(renewal.FriendlyName) == renewal.Id;
    }

    public static bool IsOnDemand(RenewalStatus renewal) =>
        renewal.Definition?.Source?.Json.String(OnDemand) is not null;

    private static bool FitsInId(string name) =>
        name.Length <= MaxNameLengthInId && name.All(c => IsHostNameCharacter(c) || c == '_') && !name.EndsWith('.');

    private static bool IsHostNameCharacter(char c) => char.IsAsciiLetterOrDigit(c) || c is '.' or '-';
}
