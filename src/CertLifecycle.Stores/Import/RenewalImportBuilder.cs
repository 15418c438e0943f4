namespace CertLifecycle.Stores.Import;

/// <summary>Collects the parts of one renewal that is being imported, and the notes on it for the report.</summary>
internal sealed class RenewalImportBuilder(ImportOptions options)
{
    private const int MaxIdLength = 100;
    private const int MaxHistoryEntries = 50;

    // The first of these that a step has is shown in the report.
    private static readonly string[] DescriptiveSettings =
    [
        "provider",
        "path",
        "fullChainPath",
        "certificatePath",
        "perHostFolder",
        "store",
    ];

    private Step _issuer = new("acme");

    public ImportOptions Options => options;

    /// <summary>
    /// The definition without its issuer, validators, sinks and hooks, which <see cref="Build"/> adds.
    /// </summary>
    public RenewalDefinition Definition { get; set; } = new();

    public string? Email
    {
        get;
        set => field = string.IsNullOrWhiteSpace(value) ? null : value;
    }

    /// <summary>In PEM.</summary>
    public string? AccountKey { get; set; }

    public List<Step> Validators { get; } = [];

    public List<Step> Sinks { get; } = [];

    public List<Step> Hooks { get; } = [];

    public List<ImportedCertificate> Certificates { get; } = [];

    public List<HistoryEntry> History { get; } = [];

    /// <summary>What is not carried over, and why.</summary>
    public List<string> LeftOut { get; } = [];

    /// <summary>What the user has to supply.</summary>
    public List<string> Needs { get; } = [];

    /// <summary>
    /// Uses the other client's name as the id. A name that is not a valid id is adapted and gets a hash.
    /// </summary>
    public void SetName(string name, string? friendlyName)
    {
        var id = string.Concat(name.Take(MaxIdLength).Select(c => IsIdCharacter(c) ? c : '_'));
        if (id != name || !RecordKey.IsValidName(id))
            id = $"{id.Replace('.', '_')}-{Hashes.Short(name)[..8]}";

        var label = Text.Excerpt(friendlyName ?? name, 250);
        Definition = Definition with { Id = id, FriendlyName = label.Length > 0 ? label : null };
    }

    public void SetIssuerSetting(string name, string? value) => _issuer = _issuer.With(name, value);

    public void AddIssuance(IssuedCertificate certificate) =>
        History.Add(
            new HistoryEntry(certificate.NotBefore, RenewalOutcome.Issued)
            {
                Thumbprint = certificate.Thumbprint,
                NotAfter = certificate.NotAfter,
            }
        );

    /// <summary>
    /// Sets the issuer's directory to the one that the files state. If they state none, the account's URL, the folder's
    /// name or the import's options may tell.
    /// </summary>
    public void ChooseCa(string? statedDirectory, string? accountUrl, string? folderName = null)
    {
        var directory = statedDirectory
            ?? CaAddresses.FindPublic(accountUrl, folderName)
            ?? options.AcmeDirectory?.AbsoluteUri
            ?? GuessDirectory(accountUrl);
        if (directory is not null)
        {
            SetIssuerSetting("directory", directory);
            return;
        }

        // The importing application's own CA must not stand in for one that is not known.
        Needs.Add("The CA is not in the files. Set the issuer's directory.");
        _issuer = _issuer.With("useOptions", false);
    }

    /// <summary>
    /// Replaces a way of validating that cannot be carried over with the validators of the import's options. Without
    /// those, it adds a step of an unknown type, which keeps the renewal from being resumed until it has a validator.
    /// </summary>
    public void AddUnsupportedValidator(string type, string reason)
    {
        if (options.Validators.Count > 0)
        {
            Validators.AddRange(options.Validators);
            LeftOut.Add($"{reason} The given validators take its place.");
        }
        else
        {
            Validators.Add(new Step(type));
            Needs.Add($"{reason} Give the renewal a validator.");
        }
    }

    public ImportedRenewal Build(string client)
    {
        if (AccountKey is null)
        {
            Needs.Add(
                "The account's key was not found or cannot be read. "
                    + "Set the issuer's accountKey, or its acceptTermsOfService for a new account."
            );
        }

        if (History.Count > MaxHistoryEntries)
        {
            var dropped = History.Count - MaxHistoryEntries;
            LeftOut.Add($"The oldest {dropped} entries of the history: the last {MaxHistoryEntries} are kept.");
        }

        var issuer = _issuer
            .With("email", Email)
            .With("accountKey", Steps.Literal(AccountKey))
            .With("acceptTermsOfService", AccountKey is null ? null : true);
        var definition = Definition with { Issuer = issuer, Validators = Validators, Sinks = Sinks, Hooks = Hooks };
        return new ImportedRenewal(definition, client)
        {
            Certificates = Certificates,
            History = History,
            Needs = Needs,
        };
    }

    public List<string> DescribeCarriedOver()
    {
        List<string> lines = [];
        if (Definition.Source is { } source)
            lines.Add(DescribeSource(source));
        if (_issuer.Json.String("directory") is { } directory)
            lines.Add($"CA: {Text.Excerpt(directory)}");
        if (AccountKey is not null)
            lines.Add(Email is null ? "Account" : $"Account of {Text.Excerpt(Email)}");

        var hooks = Definition.PreExecution.Concat(Hooks).Concat(Definition.PostExecution);
        lines.AddRange(Certificates.Select(DescribeCertificate));
        lines.AddRange(Validators.Where(step => !IsPlaceholder(step)).Select(step => DescribeStep("Validator", step)));
        lines.AddRange(Sinks.Select(step => DescribeStep("Output", step)));
        lines.AddRange(hooks.Select(step => DescribeStep("Hook", step)));

        if (History.Count > 0)
            lines.Add($"History: {Math.Min(History.Count, MaxHistoryEntries)} entries");

        return lines;
    }

    private static bool IsIdCharacter(char c) => char.IsAsciiLetterOrDigit(c) || c is '.' or '-' or '_';

    // Only http and tls-alpn work with no setting beside their type.
    private static bool IsPlaceholder(Step validator) =>
        validator.Json.EnumerateObject().Count() <= 1 && validator.Type is not ("http" or "tls-alpn");

    private static string DescribeSource(Step source) =>
        source.Type == "names"
            ? $"Names: {Text.Excerpt(string.Join(", ", source.Json.Array("names")), 500)}"
            : $"Source: {source.Type}";

    private static string DescribeCertificate(ImportedCertificate imported)
    {
        if (imported.Certificate is { } certificate)
            return $"Certificate {certificate.Thumbprint}, valid until {certificate.NotAfter:u}";

        var dueDate = $"Due date {imported.DueAt:u}";
        return imported.OrderName is null ? dueDate : $"{dueDate} of {Text.Excerpt(imported.OrderName)}";
    }

    private static string DescribeStep(string role, Step step)
    {
        var detail = DescriptiveSettings
            .Select(name => step.Json.String(name))
            .FirstOrDefault(value => value is not null);
        return Text.Excerpt($"{role}: {step.Type} {detail}", 500);
    }

    private string? GuessDirectory(string? accountUrl)
    {
        var directory = CaAddresses.Guess(accountUrl);
        if (directory is not null)
        {
            LeftOut.Add(
                $"The CA's directory is not in the files. {directory} is inferred from the account's URL; "
                    + "correct the issuer's directory if that is wrong."
            );
        }

        return directory;
    }
}
