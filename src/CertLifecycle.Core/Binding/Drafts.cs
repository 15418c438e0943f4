using CertLifecycle.Storage;

namespace CertLifecycle.Binding;

/// <summary>Prepares a definition for the store although some of its steps are not valid.</summary>
internal sealed class Drafts(DefinitionBinder binder, StepFactory steps, SecretCipher cipher)
{
    private const string Literal = "literal:";

    /// <summary>
    /// What keeps a definition from running. Advice for a programmer is left off, since an import's own needs say what
    /// to do.
    /// </summary>
    public List<string> FindProblems(RenewalDefinition definition)
    {
        var scope = binder.NewScope();
        binder.TryBind(definition, scope);
        return
        [
            .. scope
                .Problems.Select(problem =>
                    Text.Excerpt(
                        problem.Split(
                            [" Call ForNames", " Set Acme.Directory", " Correct the name"],
                            2,
                            StringSplitOptions.None
                        )[0],
                        1000
                    )
                )
                .Distinct(),
        ];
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
        return definition with
        {
            Source = definition.Source is null ? null : await OneAsync<INameSource>(definition.Source),
            Issuer = definition.Issuer is null ? null : await OneAsync<ICertificateIssuer>(definition.Issuer),
            FallbackIssuers = await Task.WhenAll(definition.FallbackIssuers.Select(OneAsync<ICertificateIssuer>)),
            PreExecution = await Task.WhenAll(definition.PreExecution.Select(OneAsync<IExecutionScript>)),
            PostExecution = await Task.WhenAll(definition.PostExecution.Select(OneAsync<IExecutionScript>)),
            Validators = await Task.WhenAll(definition.Validators.Select(OneAsync<IChallengeValidator>)),
            Sinks = await Task.WhenAll(definition.Sinks.Select(OneAsync<ICertificateSink>)),
            Hooks = await Task.WhenAll(definition.Hooks.Select(OneAsync<IDeployHook>)),
        };

        // A step with a mistake stays as it was written, but for its secrets.
        async Task<Step> OneAsync<T>(Step step)
            where T : class
        {
            var scope = binder.NewScope();
            scope.IsSplit = definition.Split is OrderSplit.Host or OrderSplit.Domain;
            if (steps.Create<T>(step, "step", scope) is { } bound)
            {
                step = await (
                    scope.Problems.Count == 0
                        ? bound.ToStoredAsync(cancellationToken)
                        : bound.EncryptAsync(cancellationToken)
                );
            }
            foreach (var member in step.Json.EnumerateObject())
            {
                if (step.Json.String(member.Name) is { } text && text.StartsWith(Literal, StringComparison.Ordinal))
                {
                    step = step.With(
                        member.Name,
                        await cipher.EncryptTextAsync(text[Literal.Length..], cancellationToken)
                    );
                }
            }
            return step;
        }
    }
}
