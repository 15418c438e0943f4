using System.Text.Json.Nodes;

namespace CertLifecycle.Stores.Import;

/// <summary>One renewal on its way in: its parts, and what there is to say about them.</summary>
internal sealed class Move(ImportOptions options)
{
    public ImportOptions Options => options;

    /// <summary>The lists of steps and the issuer are filled in at the end.</summary>
    public RenewalDefinition Definition { get; set; } = new();

    public Step Issuer { get; set; } = new("acme");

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

    public List<string> LeftOut { get; } = [];

    public List<string> Needs { get; } = [];

    public static Step Step(string type, params IEnumerable<(string Name, JsonNode? Value)> settings) =>
        settings.Aggregate(new Step(type), (step, setting) => step.With(setting.Name, setting.Value));

    public static JsonArray? List(IEnumerable<string> texts) =>
        texts.ToList() is [_, ..] list ? new JsonArray([.. list.Select(text => (JsonNode)text)]) : null;

    public static string? Literal(string? secret) => secret is null ? null : $"literal:{secret}";

    public static Step Names(IEnumerable<string> names, string? commonName = null) =>
        Step("names", ("names", List(names)), ("commonName", commonName));

    /// <summary>The common name comes first, since hooks take the first name for the domain.</summary>
    public static List<string> NamesOf(IssuedCertificate certificate) =>
        [
            .. certificate
                .Names.Select(name => name.Value)
                .Distinct()
                .OrderBy(name =>
                    !$"{certificate.Subject},".Contains($"CN={name},", StringComparison.OrdinalIgnoreCase)
                ),
        ];

    /// <summary>Takes the other client's name as the id, or as near as an id can be.</summary>
    public void Name(string name, string? friendlyName)
    {
        var id = string.Concat(
            name.Take(100).Select(c => char.IsAsciiLetterOrDigit(c) || c is '.' or '-' or '_' ? c : '_')
        );
        id = id == name && RecordKey.IsValidName(id) ? id : $"{id.Replace('.', '_')}-{Hashes.Short(name)[..8]}";
        Definition = Definition with
        {
            Id = id,
            FriendlyName = Text.Excerpt(friendlyName ?? name, 250) is { Length: > 0 } label ? label : null,
        };
    }

    /// <summary>
    /// <paramref name="named"/> is the CA that the files state. Without one, the account's URL may tell.
    /// </summary>
    public void ChooseCa(string? named, string? accountUrl, string? folderName = null)
    {
        var directory = named ?? CaAddresses.FindPublic(accountUrl, folderName) ?? options.AcmeDirectory?.AbsoluteUri;
        if (directory is null && (directory = CaAddresses.Guess(accountUrl)) is not null)
        {
            LeftOut.Add(
                $"The CA's directory is not in the files. {directory} is inferred from the account's URL; correct the issuer's directory if that is wrong."
            );
        }
        if (directory is null)
            Needs.Add("The CA is not in the files. Set the issuer's directory.");

        // The importing application's own CA must not stand in for one that is not known.
        Issuer = Issuer.With("directory", directory).With("useOptions", directory is null ? false : null);
    }

    /// <summary>
    /// For a way of validating that cannot be carried over. A step of its type keeps the renewal from being resumed
    /// without one.
    /// </summary>
    public void LackValidator(string type, string why)
    {
        Validators.AddRange(options.Validators is [_, ..] given ? given : [new Step(type)]);
        (options.Validators.Count > 0 ? LeftOut : Needs).Add(
            $"{why} {(options.Validators.Count > 0 ? "The given validators take its place." : "Give the renewal a validator.")}"
        );
    }

    public ImportedRenewal ToRenewal(string client)
    {
        if (AccountKey is null)
        {
            Needs.Add(
                "The account's key was not found or cannot be read. Set the issuer's accountKey, or its acceptTermsOfService for a new account."
            );
        }
        if (History.Count > 50)
            LeftOut.Add($"The oldest {History.Count - 50} entries of the history: the last 50 are kept.");
        var issuer = Issuer
            .With("email", Email)
            .With("accountKey", Literal(AccountKey))
            .With("acceptTermsOfService", AccountKey is null ? null : true);
        return new ImportedRenewal(
            Definition with
            {
                Issuer = issuer,
                Validators = Validators,
                Sinks = Sinks,
                Hooks = Hooks,
            },
            client
        )
        {
            Certificates = Certificates,
            History = History,
            Needs = Needs,
        };
    }

    public List<string> DescribeCarried()
    {
        IEnumerable<string?> lines =
        [
            Definition.Source is { } source
                ? source.Type == "names"
                    ? $"Names: {Text.Excerpt(string.Join(", ", source.Json.Array("names")), 500)}"
                    : $"Source: {source.Type}"
                : null,
            Issuer.Json.String("directory") is { } directory ? $"CA: {Text.Excerpt(directory)}" : null,
            AccountKey is null ? null : $"Account{(Email is null ? "" : $" of {Text.Excerpt(Email)}")}",
            .. Certificates.Select(one =>
                one.Certificate is { } known
                    ? $"Certificate {known.Thumbprint}, valid until {known.NotAfter:u}"
                    : $"Due date {one.DueAt:u}{(one.OrderName is null ? "" : $" of {Text.Excerpt(one.OrderName)}")}"
            ),
            .. Validators
                .Where(step => step.Json.EnumerateObject().Count() > 1 || step.Type is "http" or "tls-alpn")
                .Select(step => Describe("Validator", step)),
            .. Sinks.Select(step => Describe("Output", step)),
            .. Definition
                .PreExecution.Concat(Hooks)
                .Concat(Definition.PostExecution)
                .Select(step => Describe("Hook", step)),
            History.Count == 0 ? null : $"History: {Math.Min(History.Count, 50)} entries",
        ];
        return [.. lines.OfType<string>()];
    }

    private static string Describe(string role, Step step) =>
        Text.Excerpt(
            $"{role}: {step.Type} {((string[])["provider", "path", "fullChainPath", "certificatePath", "perHostFolder", "store"]).Select(name => step.Json.String(name)).FirstOrDefault(value => value is not null)}",
            500
        );
}
