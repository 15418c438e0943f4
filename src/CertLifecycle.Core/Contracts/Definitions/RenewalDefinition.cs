using System.Text.Json.Nodes;

namespace CertLifecycle;

/// <summary>
/// What is wanted of one renewal: a sequence of certificates made with the same settings. Make one with
/// <see cref="CertificateBuilder"/>, and change one with a <c>with</c> expression.
/// </summary>
public sealed record RenewalDefinition
{
    /// <summary>
    /// Up to 128 ASCII letters, digits, dots, hyphens and underscores, unique in the store in any letter case.
    /// It is null only before creation, to let the engine choose.
    /// </summary>
    public string? Id { get; init; }

    /// <summary>A label of up to 256 characters. The default is the id.</summary>
    public string? FriendlyName { get; init; }

    /// <summary>
    /// Where the names come from: an <see cref="INameSource"/>. Only an issuer that needs no names does without.
    /// </summary>
    public Step? Source { get; init; }

    /// <summary>The kind of key. The default is P-256, unless the issuer has its own.</summary>
    public KeyType? KeyType { get; init; }

    /// <summary>
    /// Who issues: an <see cref="ICertificateIssuer"/>. The default is the CA in
    /// <see cref="CertLifecycleOptions.Acme"/>.
    /// </summary>
    public Step? Issuer { get; init; }

    /// <summary>The CAs to try, in order, when <see cref="Issuer"/> keeps failing.</summary>
    public IReadOnlyList<Step> FallbackIssuers { get; init; } = [];

    /// <summary>How the names are divided among certificates. The default is one for all.</summary>
    public OrderSplit? Split { get; init; }

    /// <summary>
    /// Whether a renewal keeps the key. After a revocation there is a new one all the same. The default is false.
    /// </summary>
    public bool? ReuseKey { get; init; }

    /// <summary>
    /// Whether a certificate may do without names that cannot be validated, so that the others do not expire with them.
    /// Those names are reported and tried again. The default is false.
    /// </summary>
    public bool? AllowSubsetOfNames { get; init; }

    /// <summary>Takes the place of <see cref="CertLifecycleOptions.ReuseDays"/>.</summary>
    public double? ReuseDays { get; init; }

    /// <summary>What runs before a certificate is asked for: each an <see cref="IExecutionScript"/>.</summary>
    public IReadOnlyList<Step> PreExecution { get; init; } = [];

    /// <summary>What runs at the end of a run that asked for a certificate, however it went.</summary>
    public IReadOnlyList<Step> PostExecution { get; init; } = [];

    /// <summary>How control of the names is shown: each an <see cref="IChallengeValidator"/>.</summary>
    public IReadOnlyList<Step> Validators { get; init; } = [];

    /// <summary>Where certificates are written, in order: each an <see cref="ICertificateSink"/>.</summary>
    public IReadOnlyList<Step> Sinks { get; init; } = [];

    /// <summary>What runs after the sinks, in order: each an <see cref="IDeployHook"/>.</summary>
    public IReadOnlyList<Step> Hooks { get; init; } = [];

    /// <summary>
    /// When certificates are due. What is not set here comes from <see cref="CertLifecycleOptions.Schedule"/>.
    /// </summary>
    public RenewalSchedule? Schedule { get; init; }

    /// <summary>
    /// Reads the JSON that <see cref="ToJson"/> gives. Its steps are checked when it is given to the engine.
    /// </summary>
    /// <exception cref="CertLifecycleException">A member is unknown or not valid.</exception>
    public static RenewalDefinition FromJson(JsonObject json)
    {
        ArgumentNullException.ThrowIfNull(json);
        var scope = new SettingsScope(Environment.CurrentDirectory, cipher: null);
        var settings = new StepSettings(json.ToElement(), "", scope);
        var definition = DefinitionJson.Read(settings);
        settings.WarnOfUnread();
        scope.Problems.AddRange(scope.Warnings);
        scope.ThrowIfProblems("The definition is not valid");
        return definition;
    }

    /// <summary>
    /// Returns it as a renewal file has it, with any secrets as they were given. Members are found in any letter case.
    /// </summary>
    public JsonObject ToJson()
    {
        var json = Json.NewObject();
        DefinitionJson.Write(this, json);
        return json;
    }
}
