using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Nodes;
using CertLifecycle.Acme;
using CertLifecycle.Binding;
using CertLifecycle.Sources;

namespace CertLifecycle;

/// <summary>Writes a <see cref="RenewalDefinition"/> in C#. Packages add their steps as extension methods.</summary>
public sealed class CertificateBuilder
{
    private readonly List<string> _names = [];
    private string? _commonName;
    private RenewalDefinition _definition;

    /// <summary>Starts a definition. With no id, the engine chooses one at creation.</summary>
    public CertificateBuilder(string? id = null) => _definition = new RenewalDefinition { Id = id };

    /// <summary>The step types that the calls used. <c>AddCertificate</c> registers them.</summary>
    internal List<StepType> UsedTypes { get; } = [];

    internal List<Action<ICertLifecycleBuilder, string>> Registrations { get; } = [];

    /// <summary>
    /// For a package's extension methods: has <c>AddCertificate</c> register what a step needs beside its type. The
    /// text is the renewal's id.
    /// </summary>
    public CertificateBuilder Requires(Action<ICertLifecycleBuilder, string> register)
    {
        ArgumentNullException.ThrowIfNull(register);
        Registrations.Add(register);
        return this;
    }

    /// <summary>Adds DNS names, wildcards or IP addresses. Internationalized names may be given in Unicode.</summary>
    public CertificateBuilder ForNames(params IEnumerable<string> names)
    {
        ArgumentNullException.ThrowIfNull(names);
        _names.AddRange(names);
        return UseFixedNames();
    }

    /// <summary>
    /// Chooses the subject's common name, and adds it to the names. The default is the first DNS name that fits.
    /// </summary>
    public CertificateBuilder WithCommonName(string name)
    {
        ArgumentNullException.ThrowIfNull(name);
        _commonName = name;
        return UseFixedNames();
    }

    /// <summary>Sets the label by which people find the renewal.</summary>
    public CertificateBuilder WithFriendlyName(string friendlyName) =>
        Change(_definition with { FriendlyName = friendlyName });

    /// <summary>Chooses the kind of key. The default is P-256.</summary>
    public CertificateBuilder WithKey(KeyType keyType) => Change(_definition with { KeyType = keyType });

    /// <summary>Sets when this renewal's certificates are due.</summary>
    public CertificateBuilder WithSchedule(Action<RenewalSchedule> configure)
    {
        ArgumentNullException.ThrowIfNull(configure);
        var schedule = (_definition.Schedule ?? new()) with { };
        configure(schedule);
        return Change(_definition with { Schedule = schedule });
    }

    /// <summary>
    /// Takes the names from a class of the host's own, which is asked at every check. Its step type is the class's
    /// name.
    /// </summary>
    public CertificateBuilder ForNamesFrom<[DynamicallyAccessedMembers(StepType.Members)] TSource>()
        where TSource : class, INameSource => UseSource<TSource>(new Step(typeof(TSource).Name));

    /// <summary>Takes the names and the public key from a signing request, which goes to the CA as it is.</summary>
    /// <param name="path">The request, in PEM or DER. It is read at every check.</param>
    /// <param name="keyPath">Its private key in PEM, if the sinks are to write that too.</param>
    public CertificateBuilder ForCsr(string path, string? keyPath = null) =>
        UseSource<CsrSource>(new Step(CsrSource.Type).With("path", path).With("keyPath", keyPath));

    /// <summary>Divides the names among several certificates, each with its own dates.</summary>
    public CertificateBuilder SplitBy(OrderSplit split) => Change(_definition with { Split = split });

    /// <summary>Keeps the key from one certificate to the next, until one is revoked.</summary>
    public CertificateBuilder ReuseKey() => Change(_definition with { ReuseKey = true });

    /// <summary>Lets a certificate do without names that cannot be validated. They are reported and tried again.</summary>
    public CertificateBuilder AllowSubsetOfNames() => Change(_definition with { AllowSubsetOfNames = true });

    /// <summary>Takes the place of <see cref="CertLifecycleOptions.ReuseDays"/>.</summary>
    public CertificateBuilder WithReuseDays(double days) => Change(_definition with { ReuseDays = days });

    /// <summary>Adds an ACME CA to use when those before it keep failing.</summary>
    public CertificateBuilder FallBackToAcme(Action<AcmeOptions> configure) =>
        AddFallbackIssuer<AcmeIssuer>(AcmeSettings.ToStep(configure));

    /// <summary>Adds an issuer to use when those before it keep failing, and registers its type.</summary>
    public CertificateBuilder AddFallbackIssuer<[DynamicallyAccessedMembers(StepType.Members)] TIssuer>(Step step)
        where TIssuer : class, ICertificateIssuer =>
        Change(_definition with { FallbackIssuers = [.. _definition.FallbackIssuers, Register<TIssuer>(step)] });

    /// <summary>Adds a script that runs before a certificate is asked for, and registers its type.</summary>
    public CertificateBuilder AddPreExecution<[DynamicallyAccessedMembers(StepType.Members)] TScript>(Step step)
        where TScript : class, IExecutionScript =>
        Change(_definition with { PreExecution = [.. _definition.PreExecution, Register<TScript>(step)] });

    /// <summary>
    /// Adds a script that runs at the end of a run that asked for a certificate, and registers its type.
    /// </summary>
    public CertificateBuilder AddPostExecution<[DynamicallyAccessedMembers(StepType.Members)] TScript>(Step step)
        where TScript : class, IExecutionScript =>
        Change(_definition with { PostExecution = [.. _definition.PostExecution, Register<TScript>(step)] });

    /// <summary>
    /// Uses another CA, account, profile or chain than <see cref="CertLifecycleOptions.Acme"/>, which fills in the
    /// rest.
    /// </summary>
    public CertificateBuilder UseAcme(Action<AcmeOptions> configure) =>
        UseIssuer<AcmeIssuer>(AcmeSettings.ToStep(configure));

    /// <summary>Takes the names from a source, and registers its class under the step's type.</summary>
    public CertificateBuilder UseSource<[DynamicallyAccessedMembers(StepType.Members)] TSource>(Step step)
        where TSource : class, INameSource => Change(_definition with { Source = Register<TSource>(step) });

    /// <summary>Uses an issuer, and registers its class under the step's type.</summary>
    public CertificateBuilder UseIssuer<[DynamicallyAccessedMembers(StepType.Members)] TIssuer>(Step step)
        where TIssuer : class, ICertificateIssuer => Change(_definition with { Issuer = Register<TIssuer>(step) });

    /// <summary>Adds a validator, and registers its class under the step's type.</summary>
    public CertificateBuilder AddValidator<[DynamicallyAccessedMembers(StepType.Members)] TValidator>(Step step)
        where TValidator : class, IChallengeValidator =>
        Change(_definition with { Validators = [.. _definition.Validators, Register<TValidator>(step)] });

    /// <summary>
    /// Gives the names that match a pattern to the validator that was added last, and no others. In a pattern <c>*</c>
    /// is any text. Validators without patterns serve the names that no pattern matches.
    /// </summary>
    /// <exception cref="InvalidOperationException">No validator has been added.</exception>
    public CertificateBuilder OnlyFor(params IEnumerable<string> patterns)
    {
        ArgumentNullException.ThrowIfNull(patterns);
        if (_definition.Validators is not [.., var last])
            throw new InvalidOperationException("OnlyFor must follow a validator, such as ValidateWithHttp.");

        var restricted = last.With(NamePatterns.Setting, ToJsonArray(patterns));
        return Change(_definition with { Validators = [.. _definition.Validators.SkipLast(1), restricted] });
    }

    /// <summary>Adds a sink, and registers its class under the step's type.</summary>
    public CertificateBuilder AddSink<[DynamicallyAccessedMembers(StepType.Members)] TSink>(Step step)
        where TSink : class, ICertificateSink =>
        Change(_definition with { Sinks = [.. _definition.Sinks, Register<TSink>(step)] });

    /// <summary>Adds a hook, and registers its class under the step's type.</summary>
    public CertificateBuilder AddHook<[DynamicallyAccessedMembers(StepType.Members)] THook>(Step step)
        where THook : class, IDeployHook =>
        Change(_definition with { Hooks = [.. _definition.Hooks, Register<THook>(step)] });

    /// <summary>Returns the definition. It is checked when it is given to the engine.</summary>
    public RenewalDefinition Build() => _definition;

    private static JsonArray ToJsonArray(IEnumerable<string> texts) => new([.. texts.Select(text => (JsonNode?)text)]);

    private CertificateBuilder UseFixedNames()
    {
        var step = new Step(FixedNames.Type).With("names", ToJsonArray(_names)).With("commonName", _commonName);
        return UseSource<FixedNames>(step);
    }

    private Step Register<[DynamicallyAccessedMembers(StepType.Members)] TStep>(Step step)
    {
        ArgumentNullException.ThrowIfNull(step);
        UsedTypes.Add(new StepType(step.Type, typeof(TStep)));
        return step;
    }

    private CertificateBuilder Change(RenewalDefinition definition)
    {
        _definition = definition;
        return this;
    }
}
