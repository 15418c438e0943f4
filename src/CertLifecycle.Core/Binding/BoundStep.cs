using System.Text.Json.Nodes;

namespace CertLifecycle.Binding;

/// <summary>A step together with what reading its settings has shown: which are paths, defaults and secrets.</summary>
internal abstract class BoundStep(Step step, string path, StepSettings settings, DeliveryScope scope)
{
    private string? _fingerprint;

    public Step Step => step;

    public DeliveryScope Scope => scope;

    /// <summary>Whether a sink, hook or script takes part in a dry run.</summary>
    public bool RunsInDryRun { get; init; }

    /// <summary>A hook's <c>id</c>, or else its place.</summary>
    public string Id
    {
        get => field ?? path;
        init;
    }

    /// <summary>A hook's <c>name</c>, or else its type.</summary>
    public string Name
    {
        get => field ?? step.Type;
        init;
    }

    public bool IsEnabled { get; init; } = true;

    /// <summary>A hook's <c>onEvents</c>.</summary>
    public IReadOnlySet<DeployEvent>? Events { get; init; }

    /// <summary>A validator's <c>onlyFor</c>.</summary>
    public IReadOnlyList<string> OnlyFor { get; init; } = [];

    /// <summary>How messages name the step, for example <c>sinks[0] (pem)</c>.</summary>
    public string Label => $"{path} ({step.Type})";

    public abstract object Implementation { get; }

    public IEnumerable<Secret> Secrets => settings.Secrets.Values;

    /// <summary>The files that it reads, such as credentials and roots, whose settings all end in "File".</summary>
    public IEnumerable<KeyValuePair<string, string>> InputFiles =>
        settings.Paths.Where(path => path.Key.EndsWith("File", StringComparison.OrdinalIgnoreCase));

    public bool HasPlainSecrets => settings.Secrets.Any(secret => IsWrittenInPlain(secret.Key, secret.Value));

    /// <summary>
    /// A stamp of the environment variables and files that the secrets refer to, which changes when their values do.
    /// Null if there are none, or this process cannot read them.
    /// </summary>
    public async ValueTask<string?> GetSecretsStampAsync(CancellationToken cancellationToken)
    {
        var all = "";
        try
        {
            foreach (var secret in settings.Secrets.Values)
                all += await secret.GetReferenceStampAsync(cancellationToken);
        }
        catch (CertLifecycleException)
        {
            return null;
        }

        return all.Length == 0 ? null : Hashes.Short(all);
    }

    /// <summary>
    /// Describes a failure. A hook's is redacted, since it may quote its command's or its server's output.
    /// </summary>
    public string Describe(Exception failure) =>
        this is BoundStep<IDeployHook> ? Redaction.Redact(failure.Describe()) : failure.Describe();

    /// <summary>Creates another step with the same settings, labelled with its role.</summary>
    public BoundStep<T> Derive<T>(T instance, string role) => new(instance, step, $"{role} {path}", settings, scope);

    /// <summary>The step as it is stored: with its defaults, absolute paths and encrypted secrets.</summary>
    public async Task<Step> ToStoredAsync(CancellationToken cancellationToken)
    {
        var json = WithResolvedValues();
        foreach (var (name, secret) in settings.Secrets)
            json.Set(name, await secret.ToStoredAsync(cancellationToken));
        return new Step(step.Type, json.ToElement());
    }

    /// <summary>The step as it was written, but for its literal secrets, which are encrypted.</summary>
    public async Task<Step> EncryptAsync(CancellationToken cancellationToken)
    {
        var result = step;
        foreach (var (name, secret) in settings.Secrets)
        {
            if (IsWrittenInPlain(name, secret))
                result = result.With(name, await secret.ToStoredAsync(cancellationToken));
        }

        return result;
    }

    /// <summary>Equal for steps that mean the same, whatever their spelling, member order or ciphertext.</summary>
    public async ValueTask<string> GetFingerprintAsync(CancellationToken cancellationToken)
    {
        if (_fingerprint is not null)
            return _fingerprint;

        var json = WithResolvedValues();
        json.Set("type", step.Type.ToLowerInvariant());
        foreach (var (name, secret) in settings.Secrets)
            json.Set(name, await secret.GetFingerprintAsync(cancellationToken));

        _fingerprint = Hashes.Short(Json.Canonical(json));
        return _fingerprint;
    }

    // A literal that came from the options, as a default, is not written in the step.
    private bool IsWrittenInPlain(string name, Secret secret) =>
        secret.IsLiteral && !settings.Resolved.ContainsKey(name);

    private JsonObject WithResolvedValues()
    {
        var json = step.Json.ToObject();
        foreach (var (name, value) in settings.Resolved)
            json.Set(name, value.DeepClone());
        return json;
    }
}

internal sealed class BoundStep<T>(T instance, Step step, string path, StepSettings settings, DeliveryScope scope)
    : BoundStep(step, path, settings, scope)
{
    public T Instance => instance;

    public override object Implementation => instance!;
}
