using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>Prepares a definition for the store although some of its steps are not valid.</summary>
internal sealed class Drafts(DefinitionBinder binder, StepFactory steps, SecretCipher cipher)
{
    private const string LiteralPrefix = "literal:";
    private const int MaxProblemLength = 1000;

    // How the sentences begin that advise a programmer.
    private static readonly string[] AdviceOpenings = [" Call ForNames", " Set Acme.Directory", " Correct the name"];

    /// <summary>
    /// What keeps a definition from running. Advice for a programmer is left off, since an import's own needs say what
    /// to do.
    /// </summary>
    public List<string> FindProblems(RenewalDefinition definition)
    {
        var scope = binder.NewScope();
        binder.TryBind(definition, scope);
        return [.. scope.Problems.Select(WithoutAdvice).Distinct()];
    }

    /// <summary>A draft's steps may be wrong, but its file must open again.</summary>
    public void RequireReadable(RenewalDefinition definition)
    {
        var json = Json.NewObject();
        var scope = binder.NewScope();
        DefinitionJson.Write(definition, json);
        DefinitionJson.Read(new StepSettings(json.ToElement(), "", scope));
        scope.ThrowIfProblems($"The renewal '{definition.Id}' cannot be imported");
    }

    public async Task<RenewalDefinition> ToStoredAsync(
        RenewalDefinition definition,
        CancellationToken cancellationToken
    )
    {
        var isSplit = definition.Split is OrderSplit.Host or OrderSplit.Domain;
        return definition with
        {
            Source = definition.Source is null ? null : await StoreAsync<INameSource>(definition.Source),
            Issuer = definition.Issuer is null ? null : await StoreAsync<ICertificateIssuer>(definition.Issuer),
            FallbackIssuers = await Task.WhenAll(definition.FallbackIssuers.Select(StoreAsync<ICertificateIssuer>)),
            PreExecution = await Task.WhenAll(definition.PreExecution.Select(StoreAsync<IExecutionScript>)),
            PostExecution = await Task.WhenAll(definition.PostExecution.Select(StoreAsync<IExecutionScript>)),
            Validators = await Task.WhenAll(definition.Validators.Select(StoreAsync<IChallengeValidator>)),
            Sinks = await Task.WhenAll(definition.Sinks.Select(StoreAsync<ICertificateSink>)),
            Hooks = await Task.WhenAll(definition.Hooks.Select(StoreAsync<IDeployHook>)),
        };

        Task<Step> StoreAsync<T>(Step step)
            where T : class => ToStoredAsync<T>(step, isSplit, cancellationToken);
    }

    private static string WithoutAdvice(string problem)
    {
        var statement = problem.Split(AdviceOpenings, 2, StringSplitOptions.None)[0];
        return Text.Excerpt(statement, MaxProblemLength);
    }

    // A step with a mistake stays as it was written, except that its secrets are encrypted.
    private async Task<Step> ToStoredAsync<T>(Step step, bool isSplit, CancellationToken cancellationToken)
        where T : class
    {
        var scope = binder.NewScope();
        scope.IsSplit = isSplit;
        if (steps.Create<T>(step, "step", scope) is { } bound)
        {
            var isValid = scope.Problems.Count == 0;
            step = isValid ? await bound.ToStoredAsync(cancellationToken) : await bound.EncryptAsync(cancellationToken);
        }

        return await EncryptMarkedLiteralsAsync(step, cancellationToken);
    }

    // An import marks its secrets, so that they are found even in a step that could not be created.
    private async Task<Step> EncryptMarkedLiteralsAsync(Step step, CancellationToken cancellationToken)
    {
        foreach (var member in step.Json.EnumerateObject())
        {
            if (step.Json.String(member.Name) is { } text && text.StartsWith(LiteralPrefix, StringComparison.Ordinal))
            {
                var encrypted = await cipher.EncryptTextAsync(text[LiteralPrefix.Length..], cancellationToken);
                step = step.With(member.Name, encrypted);
            }
        }

        return step;
    }
}
